// Single and bulk lookups, each beside its baseline.
import { createVerifier } from '../clients/typescript/index.ts'
import { selfAndAncestors } from '../core/domain.ts'
import { answersOf } from '../core/verify/answers.ts'
import { asTexts } from '../infra/postgres/arrays.ts'
import type { BulkReply } from '../schemas/evidence.ts'
import { type Call, drive, forSeconds, inTurns, type Load, type Summary, times } from './support/load.ts'
import { hostsAmong } from './support/names.ts'
import { startService } from './support/programs.ts'
import { type BenchRegistry, localUrl } from './support/registry.ts'

const CONNECTIONS = 64
const BULK = 1000
const [TURNS, SECONDS_PER_TURN, BULKS_PER_TURN] = [3, 3, 70]

export async function singleLookups(
  registry: BenchRegistry,
  records: number,
): Promise<Record<'ours' | 'bare', Summary>> {
  const [{ url, headers, runtime }, bareUrl, host] = [registry, await localUrl(), hostsAmong(records)]
  const bare = await startService(runtime('bench/programs/bare-route.ts', bareUrl.port))
  const load = (origin: string) => () =>
    drive(
      origin,
      CONNECTIONS,
      forSeconds(SECONDS_PER_TURN, () => ({ path: `/v1/lookup?domain=${host()}`, headers })),
    )
  return inTurns(TURNS, { ours: load(url), bare: load(bareUrl.origin) }).finally(bare.stop)
}

const bulkCall = ({ headers }: BenchRegistry, domains: string[], proof: boolean): Call => ({
  path: '/v1/lookup/bulk',
  headers,
  body: JSON.stringify({ domains, proof }),
})

export async function bulkReply(registry: BenchRegistry, domains: string[], proof = false): Promise<BulkReply> {
  const { path, ...call } = bulkCall(registry, domains, proof)
  return (await fetch(registry.url + path, { ...call, method: 'POST' })).json() as Promise<BulkReply>
}

/** The timed replies are not read, so this checks one of their kind. */
async function requireRightAnswers(registry: BenchRegistry, domains: string[]): Promise<void> {
  const reply = await bulkReply(registry, domains, true)
  const { verdict } = await createVerifier({ ...registry.trust, requireProof: true }).verify(reply)
  const found = answersOf(reply).filter(({ optouts }) => optouts.length > 0).length
  if (verdict !== 'valid' || found !== BULK / 10) throw new Error(`a bulk reply is ${verdict}, with ${found} opt-outs`)
}

export async function bulkLookups(
  registry: BenchRegistry,
  records: number,
): Promise<Record<'ours' | 'proved' | 'bare', Summary>> {
  const host = hostsAmong(records)
  const hosts = (): string[] => Array.from({ length: BULK }, host)
  await requireRightAnswers(registry, hosts())

  async function bareQueries(): Promise<Load> {
    const latenciesMs: number[] = []
    while (latenciesMs.length < BULKS_PER_TURN) {
      const [names, start] = [hosts().flatMap(selfAndAncestors), performance.now()]
      await registry.database`
        select record::text, signature::text, merkle_path from records join lookup_view using (submission_id)
        where domain = any(${asTexts(registry.database, names)})`
      latenciesMs.push(performance.now() - start)
    }
    return { latenciesMs, seconds: latenciesMs.reduce((sum, ms) => sum + ms) / 1000 }
  }
  const load = (proof: boolean) => () =>
    drive(
      registry.url,
      1,
      times(BULKS_PER_TURN, () => bulkCall(registry, hosts(), proof)),
    )
  return inTurns(TURNS, { ours: load(false), proved: load(true), bare: bareQueries })
}
