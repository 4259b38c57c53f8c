import type { Timestamp } from '../../../schemas/primitives.ts'
import type { HarvestReport, PublisherSummary } from '../../../schemas/spp/replies.ts'
import { asJson, one, type Sql, type Transaction } from '../client.ts'

export type PublisherRow = PublisherSummary & {
  auto_adopt: boolean
  sitemap_url: string
  observed_ms: number
  revision: number
  harvest_round: number
}

export const findPublisher = async (sql: Sql, namespace: string): Promise<PublisherRow | undefined> =>
  (await sql<PublisherRow[]>`select * from spp_publishers where namespace = ${namespace}`)[0]

export const publishersAfter = (sql: Sql, after: string, limit: number, only?: string): Promise<PublisherRow[]> =>
  sql<PublisherRow[]>`
    select * from spp_publishers where namespace > ${after} ${only ? sql`and namespace = ${only}` : sql``}
    order by namespace limit ${limit}`

/** The namespaces that have ever had a key of this DID. */
export const publishersWith = (sql: Sql, did: string): Promise<PublisherRow[]> =>
  sql<PublisherRow[]>`select * from spp_publishers where keys @> ${asJson(sql, [{ did }])}::jsonb`

export async function savePublisher(tx: Transaction, row: PublisherRow): Promise<void> {
  await tx`
    insert into spp_publishers select * from json_populate_recordset(null::spp_publishers, ${asJson(tx, [row])})
    on conflict (namespace) do update set did = excluded.did, name = excluded.name, scopes = excluded.scopes,
      auto_adopt = excluded.auto_adopt, consent = excluded.consent, keys = excluded.keys, lapsed = excluded.lapsed,
      sitemap_url = excluded.sitemap_url, observed_ms = excluded.observed_ms, revision = excluded.revision`
}

/** Ends any harvest that is under way, by beginning the next. */
export const nextHarvestRound = async (tx: Transaction, namespace: string): Promise<number> =>
  one(
    await tx<{ harvest_round: number }[]>`
      update spp_publishers set harvest_round = harvest_round + 1 where namespace = ${namespace} returning harvest_round`,
  ).harvest_round

/** Returns false if a later round has begun. */
export async function reportHarvest(tx: Transaction, namespace: string, round: number, report: HarvestReport) {
  const { count } = await tx`
    update spp_publishers set harvest = ${JSON.stringify(report)}::text::jsonb
    where namespace = ${namespace} and harvest_round = ${round}`
  return count > 0
}

/** Returns false if the nonce has been used. */
export async function spendNonce(tx: Transaction, did: string, nonce: string, expiresAt: Timestamp): Promise<boolean> {
  const { count } = await tx`
    insert into spp_nonces (did, nonce, expires_at) values (${did}, ${nonce}, ${expiresAt}) on conflict do nothing`
  return count > 0
}

export async function deleteExpiredNonces(sql: Sql): Promise<void> {
  await sql`delete from spp_nonces where expires_at < now()`
}

export type Answer<T> = { body_digest: string; answer: T }

export const findAnswer = async <T>(sql: Sql, did: string, key: string): Promise<Answer<T> | undefined> =>
  (await sql<Answer<T>[]>`select body_digest, answer from spp_answers where did = ${did} and key = ${key}`)[0]

export async function keepAnswer(tx: Transaction, did: string, key: string, kept: Answer<object>): Promise<void> {
  await tx`
    insert into spp_answers (did, key, body_digest, answer)
    values (${did}, ${key}, ${kept.body_digest}, ${JSON.stringify(kept.answer)}::text::json)`
}
