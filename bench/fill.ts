// Takes one batch through the real pipeline, from the moment at which the resolvers have agreed.
import { SECOND } from '../core/time.ts'
import { APP } from '../infra/brand.ts'
import { newId } from '../infra/ids.ts'
import { sleep } from '../infra/loops.ts'
import { type BatchRow, findBatch, openBatch } from '../infra/postgres/batches.ts'
import { anchoredCheckpoint } from '../infra/postgres/log.ts'
import { enqueue, hurry } from '../infra/postgres/outbox.ts'
import { readWatermark } from '../infra/postgres/watermark.ts'
import type { DnsObservation } from '../schemas/dns.ts'
import { dnsObserved, inGroups, windowDue } from '../schemas/events.ts'
import type { LookupReply } from '../schemas/evidence.ts'
import { siteOf } from './support/names.ts'
import { type BenchRegistry, until } from './support/registry.ts'

const ROWS_PER_INSERT = 20_000
const AGREEMENT: DnsObservation[] = [1, 2, 3].map((n) => ({
  resolver: `127.0.0.1:5300${n}`,
  result: 'match',
  authenticated: false,
}))

/** Submissions as the dns-verifier leaves them. */
async function storeVerified({ database, publisherId }: BenchRegistry, domains: string[]): Promise<string[]> {
  const ids = domains.map(() => newId())
  for (let at = 0; at < ids.length; at += ROWS_PER_INSERT) {
    const some = ids.slice(at, at + ROWS_PER_INSERT)
    await database`
      insert into submissions (id, account_id, domain, policy, scope, challenge_value, submitted_at, expires_at, state,
        dns_round, dns_queued, dns_checked_at, dns_observations, dnssec_chain, dns_verified_at)
      select id, ${publisherId}, domain, 'no-training', 'domain',
        ${`${APP}-v1=`} || encode(sha256(id::bytea), 'base64'), second, second + interval '1 day', 'verified',
        1, false, now(), ${JSON.stringify(AGREEMENT)}::text::jsonb, '{}', second
      from unnest(${some}::text[], ${domains.slice(at, at + ROWS_PER_INSERT)}::text[]) as agreed(id, domain),
        date_trunc('second', now()) as second`
  }
  return ids
}

async function isOptedOut({ url, headers }: BenchRegistry, domain: string): Promise<boolean> {
  const response = await fetch(`${url}/v1/lookup?domain=${domain}`, { headers })
  if (response.status !== 200) throw new Error(`a lookup failed meanwhile: ${await response.text()}`)
  return ((await response.json()) as LookupReply).optouts.length > 0
}

/** The seconds that each stage has spent in its transactions, by its own metrics. */
async function busySeconds({ metricsUrls }: BenchRegistry): Promise<Record<string, number>> {
  const texts = await Promise.all(metricsUrls.map(async (url) => (await fetch(`${url}/metrics`)).text()))
  const sums = texts.join('\n').matchAll(/^akaeon_commit_duration_seconds_sum\{processor="(.+)"\} (.+)$/gm)
  return Object.fromEntries([...sums].map(([, stage, seconds]) => [stage, Number(seconds)]))
}

export type Filled = {
  /** From DNS agreement until the last record is in a lookup, and until a checkpoint proves it. */
  visibleSeconds: number
  provableSeconds: number
  /** From the end of the window until the signed root is stored. */
  sealSeconds: number
  busySeconds: Record<string, number>
  /** Of the lookups made all the while, ten a second. One that fails ends the run. */
  lookupsMs: number[]
}

/** Registers the sites numbered from `from` on, in one batch. */
export async function fill(registry: BenchRegistry, from: number, count: number, nameOf = siteOf): Promise<Filled> {
  const { database } = registry
  const ids = await storeVerified(
    registry,
    Array.from({ length: count }, (_, n) => nameOf(from + n)),
  )
  await database`checkpoint` // So that the pipeline is not billed for writing these out.
  const [before, start] = [await busySeconds(registry), performance.now()]
  const secondsSince = (then: number): number => (performance.now() - then) / SECOND
  await enqueue(database, inGroups(dnsObserved, ids))

  async function follow() {
    await until('the batcher', async () => (await openBatch(database))?.leaf_count === count)
    const [{ id }, windowEnd] = [(await openBatch(database)) as BatchRow, performance.now()]
    await hurry(database, windowDue.subject)
    await until('the sealer', async () => (await findBatch(database, id))?.closed_at, 2)
    const sealSeconds = secondsSince(windowEnd)
    await until('the projector', () => isOptedOut(registry, nameOf(from + count - 1)))
    const visibleSeconds = secondsSince(start)
    await until('the checkpoint', async () => {
      const anchored = await anchoredCheckpoint(database, await readWatermark(database))
      return anchored?.checkpoint.log.size === from + count
    })
    return { sealSeconds, visibleSeconds, provableSeconds: secondsSince(start) }
  }

  const done = new AbortController()
  async function keepLooking(): Promise<number[]> {
    const lookupsMs: number[] = []
    for (let n = 0; !done.signal.aborted; await sleep(100)) {
      const askedAt = performance.now()
      await isOptedOut(registry, siteOf(n++))
      lookupsMs.push(performance.now() - askedAt)
    }
    return lookupsMs
  }

  const [times, lookupsMs] = await Promise.all([follow().finally(() => done.abort()), keepLooking()])
  const spent = Object.entries(await busySeconds(registry)).map(([stage, sum]) => [stage, sum - (before[stage] ?? 0)])
  return { ...times, lookupsMs, busySeconds: Object.fromEntries(spent) }
}
