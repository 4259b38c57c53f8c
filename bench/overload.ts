// Floods one API process and watches its memory: npx tsx bench/overload.ts. See docs/reliability.md.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Pool } from 'undici'
import { print } from '../cli/output.ts'
import { sleep, usingResources } from '../infra/loops.ts'
import { MAX_BULK_BUNDLES, MAX_BULK_DOMAINS, MAX_PROVED_NAMES } from '../schemas/requests.ts'
import { fill } from './fill.ts'
import { hostsAmong } from './support/names.ts'
import { runtimeAt } from './support/programs.ts'
import { type BenchRegistry, startBenchRegistry } from './support/registry.ts'

const RECORDS = 5000
const SECONDS = 15
const host = hostsAmong(RECORDS)

const NESTED = MAX_BULK_BUNDLES / MAX_BULK_DOMAINS
const nested = (depth: number): string => `${'a.'.repeat(depth)}nest.example`

type Bulk = { domains: string[]; proof: boolean }

const ordinary = (): Bulk => ({ domains: Array.from({ length: MAX_BULK_DOMAINS }, host), proof: true })
/** As many names and parents as a proof takes, hardly any of them shared. */
const deepest = (): Bulk => ({
  domains: Array.from({ length: MAX_PROVED_NAMES / 100 }, () => 'a.'.repeat(98) + host()),
  proof: true,
})
/** As many bundles as a reply takes. */
const fullest = (): Bulk => ({
  domains: Array.from({ length: MAX_BULK_DOMAINS }, (_, n) => `n${n}.${nested(NESTED)}`),
  proof: false,
})

/** Each caller sends this again and again, and pauses for a second when it is refused. */
async function flood({ url, headers }: BenchRegistry, callers: number, bulk: Bulk): Promise<string> {
  const pool = new Pool(url, { connections: callers })
  const body = JSON.stringify(bulk)
  const [outcomes, end] = [new Map<string, number>(), performance.now() + SECONDS * 1000]
  async function ask(): Promise<string> {
    const reply = await pool.request({ method: 'POST', path: '/v1/lookup/bulk', headers, body })
    await reply.body.dump({ limit: Number.MAX_SAFE_INTEGER })
    return `${reply.statusCode}${reply.headers['retry-after'] ? ' with Retry-After' : ''}`
  }
  async function caller(): Promise<void> {
    while (performance.now() < end) {
      const outcome = await ask().catch((error) => String(error.code))
      outcomes.set(outcome, (outcomes.get(outcome) ?? 0) + 1)
      if (outcome !== '200') await sleep(1000)
    }
  }
  await Promise.all(Array.from({ length: callers }, caller)).finally(() => pool.destroy())
  return [...outcomes].map(([outcome, count]) => `${count} x ${outcome}`).join(', ')
}

await usingResources(async (resources) => {
  const folder = await mkdtemp(join(tmpdir(), 'akaeon-bench-'))
  resources.add({ stop: () => rm(folder, { recursive: true, force: true }) })
  const registry = resources.add(await startBenchRegistry(folder, runtimeAt(process.execPath)))
  await fill(registry, 0, RECORDS)
  await fill(registry, RECORDS, NESTED, (n) => nested(n - RECORDS))
  const floods = [
    [250, ordinary],
    [1000, ordinary],
    [4000, ordinary],
    [1000, deepest],
    [1000, fullest],
    [1, ordinary],
  ] as const
  for (const [callers, kind] of floods) {
    const outcomes = await flood(registry, callers, kind())
    print(`${callers} at once, ${kind.name}: ${outcomes}; peak so far ${Math.round(registry.api.megabytes())} MB`)
  }
})
process.exit(0)
