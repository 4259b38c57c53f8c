import type { Timestamp } from '../../../schemas/primitives.ts'
import type { State } from '../../../schemas/spp/fields.ts'
import type { DeletionNotice } from '../../../schemas/spp/log.ts'
import type { Consent } from '../../../schemas/spp/publisher.ts'
import type { Metadata, Source } from '../../../schemas/spp/replies.ts'
import { asJson, type Sql, type Transaction } from '../client.ts'

/** All but the body and the notice, which are large, and are read only to be served. */
export type ArtifactRow = {
  id: string
  namespace: string
  erasure: string
  hash: string
  version: number
  state: State
  verified: boolean
  signer: string
  signing_key: string
  publisher_did: string | null
  source: Source
  own_consent: Consent
  consent: Consent
  revision: number
  stored_at: Timestamp
  expires_at: Timestamp | null
  change: number
  path: string | null
  deleted: boolean
}
export type LiveRow = ArtifactRow & { path: string }
export type FullRow = ArtifactRow & { body: string | null; notice: DeletionNotice | null }

const facts = (sql: Sql) => sql`
  id, namespace, erasure, hash, version, state, verified, signer, signing_key, publisher_did, source, own_consent,
  consent, revision, stored_at, expires_at, change, path, body is null as deleted`

/** Retention ends on the second, and not when the sweep comes round. */
const isLive = (sql: Sql) => sql`body is not null and (expires_at is null or expires_at > now())`

export const findArtifact = async (sql: Sql, id: string): Promise<ArtifactRow | undefined> =>
  (await sql<ArtifactRow[]>`select ${facts(sql)} from spp_artifacts where id = ${id}`)[0]

export const liveByHash = (sql: Sql, hashes: string[]): Promise<LiveRow[]> =>
  sql<LiveRow[]>`select ${facts(sql)} from spp_artifacts where hash = any(${hashes}::text[]) and ${isLive(sql)}`

export const liveByErasure = (sql: Sql, erasures: string[]): Promise<LiveRow[]> =>
  sql<LiveRow[]>`select ${facts(sql)} from spp_artifacts where erasure = any(${erasures}::text[]) and body is not null`

export const unsettled = (sql: Sql, namespace: string, revision: number, limit: number): Promise<LiveRow[]> =>
  sql<LiveRow[]>`
    select ${facts(sql)} from spp_artifacts
    where namespace = ${namespace} and revision < ${revision} and body is not null limit ${limit}`

export const expired = (sql: Sql, limit: number): Promise<LiveRow[]> =>
  sql<LiveRow[]>`select ${facts(sql)} from spp_artifacts where expires_at <= now() limit ${limit}`

/** Tombstones too. One whose retention has run out has no body here. */
export const readArtifacts = (sql: Sql, by: 'id' | 'hash', values: string[]): Promise<FullRow[]> => sql<FullRow[]>`
  select ${facts(sql)}, case when ${isLive(sql)} then body end as body, notice
  from spp_artifacts where ${sql(by)} = any(${values}::text[])`

export type ShownRow = Pick<FullRow, 'id' | 'body'> & Omit<Metadata, 'optouts' | 'optout_pending'>

/** Only what a search serves, and only of those that it still may. */
export const readSearchable = (sql: Sql, ids: string[]): Promise<ShownRow[]> => sql<ShownRow[]>`
  select id, body, state, verified, namespace, publisher_did, signing_key, source, consent, stored_at, expires_at
  from spp_artifacts where id = any(${ids}::text[]) and ${isLive(sql)} and verified and (consent ->> 'allowIndexing')::boolean`

export async function putArtifacts(tx: Transaction, rows: (ArtifactRow & { body: string | null })[]): Promise<void> {
  await tx`delete from spp_artifacts where id = any(${rows.map(({ id }) => id)}::text[])`
  await tx`insert into spp_artifacts select * from json_populate_recordset(null::spp_artifacts, ${asJson(tx, rows)})`
}

/** Saves what can change while the body stays. */
export async function updateArtifacts(tx: Transaction, rows: ArtifactRow[]): Promise<void> {
  await tx`
    update spp_artifacts set state = next.state, verified = next.verified, publisher_did = next.publisher_did,
      source = next.source, consent = next.consent, revision = next.revision, expires_at = next.expires_at, change = next.change
    from json_populate_recordset(null::spp_artifacts, ${asJson(tx, rows)}) as next where spp_artifacts.id = next.id`
}

/** Removes the content, and all that was derived from it or hangs on it. */
export async function wipeArtifacts(tx: Transaction, wiped: { id: string; change: number; notice?: DeletionNotice }[]) {
  const ids = wiped.map(({ id }) => id)
  await tx`
    update spp_artifacts set body = null, path = null, expires_at = null, change = wiped.change, notice = wiped.notice
    from json_to_recordset(${asJson(tx, wiped)}) as wiped(id text, change bigint, notice json)
    where spp_artifacts.id = wiped.id`
  await tx`delete from spp_search where id = any(${ids}::text[])`
  await tx`delete from spp_ownership where artifact_id = any(${ids}::text[])`
}

export type Change = Pick<ArtifactRow, 'id' | 'hash' | 'change' | 'deleted'> & { bytes: number }

/** What may be harvested, in the order of its last change. Tombstones always may, so that deletions spread. */
export const changesBetween = (sql: Sql, after: number, before: number, limit: number): Promise<Change[]> =>
  sql<Change[]>`
    select id, hash, change, body is null as deleted, coalesce(octet_length(body), 0) as bytes from spp_artifacts
    where change > ${after} and change < ${before}
      and (body is null or (${isLive(sql)} and verified and (consent->'allowCrawling')::boolean))
    order by change limit ${limit}`

type VersionRow = {
  id: string
  change: number
  version: number
  content_hash: string
  text_sha256: string
  text_bytes: number
  created_at: Timestamp
}

export async function insertVersion(tx: Transaction, row: VersionRow): Promise<void> {
  await tx`insert into spp_versions ${tx(row)}`
}

export const versionsAfter = (sql: Sql, id: string, change: number, limit: number): Promise<VersionRow[]> =>
  sql<VersionRow[]>`select * from spp_versions where id = ${id} and change > ${change} order by change limit ${limit}`

export const findVersion = async (sql: Sql, id: string, version: number): Promise<VersionRow | undefined> =>
  (
    await sql<
      VersionRow[]
    >`select * from spp_versions where id = ${id} and version = ${version} order by change desc limit 1`
  )[0]

export const isHashOfAnother = async (sql: Sql, hash: string, id: string): Promise<boolean> =>
  (await sql`select from spp_versions where content_hash = ${hash} and id <> ${id} limit 1`).length > 0

/** Those not worth fetching from the publisher: we have had them, and need neither a new signature nor a better source. */
export async function settledHashes(sql: Sql, hashes: string[]): Promise<Set<string>> {
  const rows = await sql<{ content_hash: string }[]>`
    select content_hash from spp_versions join spp_artifacts using (id) where content_hash = any(${hashes}::text[])
      and (body is null or (verified and (hash <> content_hash or source->>'kind' <> 'peer')))`
  return new Set(rows.map(({ content_hash }) => content_hash))
}

type OwnershipRow = { artifact_hash: string; digest: string; artifact_id: string; body: string }

export const insertOwnership = async (tx: Transaction, row: OwnershipRow): Promise<boolean> =>
  (await tx`insert into spp_ownership ${tx(row)} on conflict do nothing`).count > 0

export const ownershipAfter = (sql: Sql, hash: string, digest: string, limit: number): Promise<OwnershipRow[]> =>
  sql<OwnershipRow[]>`
    select * from spp_ownership where artifact_hash = ${hash} and digest > ${digest} order by digest limit ${limit}`
