// Search on 100,000 artifacts, over HTTP, against a real sandbox in a process of its own: npx tsx bench/spp-search.ts
// The artifacts are written straight into the tables, by the functions that ingestion uses. A search checks no
// signature, so theirs are filler of the right length.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { cpus, loadavg, tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { aligned, print } from '../cli/output.ts'
import { sha256Hex } from '../core/hash.ts'
import { strictest } from '../core/spp/consent.ts'
import { erasureOf } from '../core/spp/log.ts'
import { MINUTE, toTimestamp } from '../core/time.ts'
import { sleep } from '../infra/loops.ts'
import { connectPostgres, type Database, inTransaction } from '../infra/postgres/client.ts'
import { putArtifacts } from '../infra/postgres/spp/artifacts.ts'
import { addToIndex } from '../infra/postgres/spp/search.ts'
import { STATES, type State } from '../schemas/spp/fields.ts'
import { percentile as exactPercentile } from './support/load.ts'

const [ARTIFACTS, HOSTS, VOCABULARY, WORDS, BATCH] = [100_000, 500, 20_000, 100, 1000]
const [SAMPLES, CONCURRENT, BURSTS] = [40, 100, 3]
const [P95_MS, CONCURRENT_MS] = [100, 1000]

let seed = 1
function random(): number {
  seed = (seed * 48_271) % 2_147_483_647
  return seed / 2_147_483_647
}
const below = (n: number): number => Math.floor(random() * n)
/** Zipf's law: the word of rank r is drawn about as 1/r. */
const word = (rank = Math.floor(VOCABULARY ** random())): string => `w${rank.toString(36)}ord`
const text = (length: number): string => Array.from({ length }, () => word()).join(' ')
const didOf = (host: number): string => `did:web:host${host}.example`

function row(n: number) {
  const host = below(HOSTS)
  const [namespace, id, signer] = [`host${host}.example`, `urn:bench:${n}`, didOf(host)]
  const [hash, stored_at] = [`sha256:${sha256Hex(id)}`, toTimestamp(Date.now())]
  const body = JSON.stringify({
    id,
    type: 'article',
    language: 'en',
    spec_version: '0.4.0',
    version: 1,
    title: text(6),
    summary: text(20),
    topics: [`topic ${below(50)}`, `topic ${below(500)}`],
    authors: [{ name: `Author ${below(500)}` }],
    published_at: toTimestamp(Date.UTC(2020, 0) + below(2_000_000) * MINUTE),
    content: { format: 'text', value: text(WORDS) },
    links: [{ rel: 'canonical', href: `https://${namespace}/${n}` }],
    provenance: { mode: 'authoritative', content_hash: hash },
    signatures: [{ signer, sig: sha256Hex(hash).padEnd(86, 'A'), signedAt: stored_at }],
  })
  return {
    id,
    namespace,
    hash,
    body,
    signer,
    stored_at,
    path: `/${n}`,
    erasure: erasureOf(namespace, id),
    version: 1,
    state: STATES[below(4)] as State,
    verified: true,
    deleted: false,
    signing_key: 'A'.repeat(43),
    publisher_did: signer,
    source: { kind: 'submission' as const, via: [] },
    revision: 0,
    change: n + 1,
    own_consent: strictest(),
    consent: strictest(),
    expires_at: null,
  }
}

async function load(database: Database): Promise<void> {
  let next = 0
  async function worker(): Promise<void> {
    while (next < ARTIFACTS) {
      const rows = Array.from({ length: BATCH }, () => row(next++))
      await inTransaction(database, (tx) => Promise.all([putArtifacts(tx, rows), addToIndex(tx, rows)]))
    }
  }
  await Promise.all([worker(), worker()])
  await database`vacuum analyze spp_search, spp_artifacts` // As autovacuum would within a minute or so.
}

const QUERIES: Record<string, () => string> = {
  newest: () => '',
  'a common word': () => `q=${word(1 + below(20))}`,
  'a middling word': () => `q=${word(100 + below(900))}`,
  'a rare word': () => `q=${word(4000 + below(2000))}`,
  'two words': () => `q=${word(1 + below(50))}+${word(50 + below(200))}`,
  topic: () => `topic=topic+${below(500)}`,
  author: () => `author=author+${below(500)}`,
  publisher: () => `publisher_did=${didOf(below(HOSTS))}`,
  'word, state and dates': () => `q=${word(1 + below(100))}&provenance=adopted&from=2021-01-01&until=2022-12-31`,
  'without opt-outs': () => `q=${word(1 + below(1000))}&exclude_opted_out=true`,
}

async function timed(url: string, query: string): Promise<{ ms: number; items: number }> {
  const start = performance.now()
  const response = await fetch(`${url}/v1/artifacts?limit=100&${query}`)
  const body = await response.text()
  const ms = performance.now() - start
  // The registry gave up on it, which is a miss and no reason to lose the other figures.
  if (response.status === 503) return { ms: Number.POSITIVE_INFINITY, items: 0 }
  if (response.status !== 200) throw new Error(`${query}: ${response.status} ${body}`)
  return { ms, items: body.split('"registry":').length - 1 }
}

const percentile = (all: number[], share: number): number => Math.round(exactPercentile(all, share))

async function measure(url: string): Promise<boolean> {
  const makers = Object.values(QUERIES)
  const burst = () =>
    Promise.all(Array.from({ length: CONCURRENT }, (_, n) => timed(url, makers[n % makers.length]?.() ?? '')))
  for (const make of makers) await timed(url, make())
  const table: [string, number, number, number][] = []
  for (const [name, make] of Object.entries(QUERIES)) {
    const samples = []
    for (let n = 0; n < SAMPLES; n++) samples.push(await timed(url, make()))
    const [times, items] = [samples.map(({ ms }) => ms), samples.map((sample) => sample.items)]
    table.push([name, percentile(items, 0.5), percentile(times, 0.5), percentile(times, 0.95)])
  }
  print(...aligned([['Query', 'Median items', 'p50 ms', 'p95 ms'], ...table]))
  await burst() // Opens the connections.
  const slowest: number[] = []
  for (let n = 0; n < BURSTS; n++)
    slowest.push(
      percentile(
        (await burst()).map(({ ms }) => ms),
        1,
      ),
    )
  print(
    `The slowest of ${CONCURRENT} concurrent requests, in ${BURSTS} bursts: ${slowest.join(', ')} ms`,
    `${cpus().length} x ${cpus()[0]?.model}, Node.js ${process.versions.node}, load average ${loadavg()[0]?.toFixed(1)}`,
  )
  return table.every(([, , , p95]) => p95 < P95_MS) && slowest.every((ms) => ms < CONCURRENT_MS)
}

const folder = await mkdtemp(join(tmpdir(), 'akaeon-bench-'))
const command = fileURLToPath(new URL('../cli/akaeon.js', import.meta.url))
const sandbox = spawn(process.execPath, [command, 'sandbox', '--data', folder, '--port', '0', '--json'], {
  stdio: ['ignore', 'pipe', 'inherit'],
})
const exited = once(sandbox, 'exit')
try {
  const { value: line } = await createInterface(sandbox.stdout)[Symbol.asyncIterator]().next()
  if (!line) throw new Error('the sandbox did not start')
  const { url, database_url } = JSON.parse(line)
  const [database, start] = [connectPostgres(database_url, 2), performance.now()]
  await load(database).finally(() => database.end())
  print(`Loaded ${ARTIFACTS} artifacts in ${Math.round((performance.now() - start) / 1000)} s.`)
  while ((await fetch(`${url}/ct/sth`)).status === 503) await sleep(250)
  const isMet = await measure(url)
  print(`p95 under ${P95_MS} ms, and every concurrent request under ${CONCURRENT_MS} ms: ${isMet ? 'met' : 'NOT met'}`)
  process.exitCode = isMet ? 0 : 1
} finally {
  sandbox.kill('SIGTERM')
  await exited
  await rm(folder, { recursive: true, force: true })
}
