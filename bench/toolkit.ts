// What a lab runs on its own machines: the offline check, and the verifier.
import { existsSync } from 'node:fs'
import { appendFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { answersOf } from '../core/verify/answers.ts'
import { bulkReply } from './lookups.ts'
import { percentile } from './support/load.ts'
import { hostsAmong, siteOf } from './support/names.ts'
import { ROOT, runProgram } from './support/programs.ts'
import { type BenchRegistry, localUrl } from './support/registry.ts'

const LINES_PER_WRITE = 100_000
const TURNS = 3
const BUNDLES = 1000
/** Outside the repository, since it runs the runbook's own text. */
const RUNBOOK_VERIFIER = `${ROOT}../shared/tools/runbook-verify.mjs`

async function writeLines(file: string, count: number, line: (n: number) => string): Promise<void> {
  await writeFile(file, '')
  for (let from = 0; from < count; from += LINES_PER_WRITE) {
    const lines = Array.from({ length: Math.min(LINES_PER_WRITE, count - from) }, (_, n) => `${line(from + n)}\n`)
    await appendFile(file, lines.join(''))
  }
}

type Turn = { ours: number; bare: number; megabytes: number }

/** Times are in seconds. */
export async function offlineCheck(
  { folder, runtime, serve, trust }: BenchRegistry,
  records: number,
  urls: number,
): Promise<Turn & { sync: number }> {
  const [copy, crawl, sites] = [join(folder, 'copy'), join(folder, 'crawl.txt'), join(folder, 'sites.txt')]
  const host = hostsAmong(records)
  await writeLines(crawl, urls, (n) => `https://${host()}/articles/${n}/a-page.html?from=feed`)
  await writeLines(sites, records, siteOf)
  // The public limit of 50 files a second would be all that the sync measured.
  const { origin, port } = await localUrl()
  const unlimited = await serve(['api'], { PORT: port, RATE_LIMITS: 'off' })
  const env = {
    AKAEON_URL: origin,
    AKAEON_KEY: trust.key,
    AKAEON_GATEWAY: trust.gateway,
    AKAEON_NETWORK: trust.network,
  }
  const akaeon = (...args: string[]) => runProgram(runtime('cli/akaeon.js', ...args, '--copy', copy), env)
  const sync = await akaeon('sync', '--no-records').finally(unlimited.stop)
  const turns: Turn[] = []
  while (turns.length < TURNS) {
    const ours = await akaeon('check', crawl, '--offline', '--output', join(folder, 'verdicts.txt'))
    const bare = JSON.parse((await runProgram(runtime('bench/programs/bare-urls.ts', crawl, sites))).output)
    const found = [/([\d,]+) opted out/.exec(ours.output)?.[1]?.replaceAll(',', ''), bare.count].map(Number)
    if (found.some((count) => count !== Math.floor(urls / 10))) throw new Error(`opted out: ${found.join(' and ')}`)
    turns.push({ ours: ours.seconds, bare: bare.seconds, megabytes: ours.megabytes })
  }
  const of = (key: keyof Turn, fraction: number): number =>
    percentile(
      turns.map((turn) => turn[key]),
      fraction,
    )
  return { sync: sync.seconds, ours: of('ours', 0.5), bare: of('bare', 0.5), megabytes: of('megabytes', 1) }
}

/** Milliseconds for all the bundles. The runbook's figure is missing where its verifier is. */
export async function verification(
  registry: BenchRegistry,
  records: number,
): Promise<{ ours: number; runbook?: number }> {
  const names = Array.from({ length: BUNDLES }, (_, n) => siteOf(Math.floor((n * records) / BUNDLES)))
  const bundles = answersOf(await bulkReply(registry, names)).flatMap(({ optouts }) => optouts)
  const file = join(registry.folder, 'bundles.json')
  const runbook = existsSync(RUNBOOK_VERIFIER) ? RUNBOOK_VERIFIER : undefined
  await writeFile(file, JSON.stringify({ trust: registry.trust, bundles, runbook }))
  return JSON.parse((await runProgram(registry.runtime('bench/programs/verifiers.ts', file))).output)
}
