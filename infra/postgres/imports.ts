// Writing what another copy of the registry, or Arweave, has shown to be so. The caller has verified all of it.
import { canonicalJson } from '../../core/canonical-json.ts'
import { withdrawnBy } from '../../core/records.ts'
import type { CatalogKey } from '../../schemas/catalog.ts'
import type { Placement } from '../../schemas/feed.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { BatchPayload, CanonicalRecord } from '../../schemas/records.ts'
import { asJson, one, type Sql, type Transaction } from './client.ts'
import { placementsOf } from './documents.ts'

export type KnownDocument = {
  id: string
  body: string
  final_at: Timestamp | null
  placements: Placement[] | null
  /** A batch that is neither visible nor on its way to that by an import. */
  awaits_stamp: boolean
}

/** A batch is known by its id, and any other document by its bytes. */
export const knownDocument = async (
  sql: Sql,
  by: { id: string } | { body: string },
): Promise<KnownDocument | undefined> =>
  (
    await sql<KnownDocument[]>`
      select id, body, final_at, ${placementsOf(sql, 'documents.id')} as placements, exists (
        select from batches where batches.id = documents.id and coalesce(visible_at, imported_visible_at) is null
      ) as awaits_stamp from documents
      where ${'id' in by ? sql`id = ${by.id}` : sql`md5(body) = md5(${by.body}) and body = ${by.body}`}
      order by position limit 1`
  )[0]

/**
 * Returns the round of the last upload's send-and-confirm loop. An imported upload has no bytes to send again, so if its
 * block is orphaned it must expire and be signed anew. It was signed no later than that block.
 */
export async function importPlacements(tx: Transaction, id: string, placements: Placement[], sendingAt: Timestamp) {
  for (const placement of placements) {
    const {
      arweave_tx_id: txId,
      data_item_header: header,
      arweave_block_height: height,
      stamp,
      final = false,
    } = placement
    await tx`
      insert into uploads (tx_id, document_id, attempt, mode, bytes, data_item_header, signed_at_height)
      select ${txId}, ${id}, count(*), ${header === undefined ? 'DIRECT' : 'TURBO'}, '', ${header ?? null},
        ${header === undefined ? height : null}::int
      from uploads where document_id = ${id} on conflict (tx_id) do nothing`
    await tx`
      insert into placements (document_id, stamp, tx_id, block_hash, block_height, block_timestamp, final)
      values (${id}, ${stamp}, ${txId}, ${placement.arweave_block_hash ?? ''}, ${height}, ${placement.arweave_block_timestamp}, ${final})`
    await tx`
      insert into anchoring_history (document_id, at, event, tx_id, block_height)
      values (${id}, ${stamp}, ${final ? 'final' : 'mined'}, ${txId}, ${height})`
  }
  const { arweave_tx_id: txId, final = false, stamp } = placements.at(-1) as Placement
  await tx`
    update documents set sending_at = least(sending_at, ${sendingAt}), sent_at = coalesce(sent_at, ${sendingAt}),
      waiting_reason = null, gateways_down_since = null, final_at = ${final ? stamp : null} where id = ${id}`
  await tx`update uploads set replaced = tx_id <> ${txId}, in_block = tx_id = ${txId} where document_id = ${id}`
  return one(await tx<{ round: number }[]>`select round from uploads where tx_id = ${txId}`).round
}

/** Until all its leaves are there the batch has no root, and so is served nowhere. */
export async function importBatch(tx: Transaction, batch: BatchPayload, visibleAt: Timestamp): Promise<void> {
  await tx`
    insert into batches (id, started_at, closes_at_ms, closed_at, imported_visible_at)
    values (${batch.batch_id}, ${batch.started_at}, ${Date.parse(batch.closed_at)}, ${batch.closed_at}, ${visibleAt})
    on conflict (id) do update set closed_at = excluded.closed_at, imported_visible_at = excluded.imported_visible_at
      where batches.visible_at is null`
}

/** Gives each record an account and a submission, as the pipeline would have. An unknown account gets no token. */
export async function importSubmissions(tx: Transaction, records: CanonicalRecord[]): Promise<void> {
  const rows = records.map((record) => ({ ...record, withdraws_id: withdrawnBy(record) }))
  const imported = () => tx`
    json_to_recordset(${asJson(tx, rows)}) as imported(submission_id text, publisher_account_id text, domain text, policy text,
      scope text, effective_from timestamptz, withdraws_id text, submitted_at timestamptz, dns_verified_at timestamptz)`
  await tx`
    insert into accounts (id, role) select distinct publisher_account_id, 'publisher' from ${imported()} on conflict do nothing`
  // These were still unsigned in a backup, and must have ended since.
  await tx`
    update submissions as twin set state = 'failed', state_reason = 'a later submission replaced it', challenge_value = null
    from ${imported()} where state in ('pending', 'verified') and id <> submission_id and account_id = publisher_account_id
      and not exists (select from records where records.submission_id = twin.id)
      and (twin.domain, twin.scope, twin.policy) = (imported.domain, imported.scope, imported.policy)
      and twin.withdraws_id is not distinct from imported.withdraws_id`
  await tx`
    insert into submissions (id, account_id, domain, policy, scope, effective_from, withdraws_id, submitted_at, expires_at,
      state, dns_queued, dns_verified_at)
    select submission_id, publisher_account_id, domain, policy, scope, effective_from, withdraws_id, submitted_at,
      dns_verified_at, 'verified', false, dns_verified_at from ${imported()}
    on conflict (id) do update set state = 'verified', state_reason = null, dns_verified_at = excluded.dns_verified_at`
  await tx`
    insert into standing_optouts (domain, scope, policy, submission_id)
    select domain, scope, policy, submission_id from ${imported()} where withdraws_id is null on conflict do nothing`
}

/** The first of these records that is stored with other bytes. */
export async function contradictedRecord(sql: Sql, records: CanonicalRecord[]): Promise<string | undefined> {
  const rows = records.map((record) => ({ submission_id: record.submission_id, text: canonicalJson(record) }))
  const [row] = await sql<{ submission_id: string }[]>`
    select submission_id from json_to_recordset(${asJson(sql, rows)}) as imported(submission_id text, text text)
    left join records using (submission_id) where record::text is distinct from imported.text limit 1`
  return row?.submission_id
}

/** Adds the keys that a catalog lists. One that it closes loses its private half, as it did when that was issued. */
export async function importKeys(tx: Transaction, keys: CatalogKey[], newestActiveFrom: Timestamp | null) {
  for (const [index, { public_key, valid_from, valid_until }] of keys.entries()) {
    const activeFrom = index === keys.length - 1 ? newestActiveFrom : valid_from
    const { count } = await tx`
      insert into signing_keys as key (number, public_key, active_from) values (${index + 1}, ${public_key}, ${activeFrom})
      on conflict (number) do update set active_from = coalesce(key.active_from, excluded.active_from),
        sealed_private_key = case when ${valid_until === null} then key.sealed_private_key end
      where key.public_key = excluded.public_key`
    if (count === 0) throw new Error(`this database has another key v${index + 1}: restore into an empty one`)
  }
}

export const unlinkedReattestations = (sql: Sql): Promise<{ id: string; body: string; key_number: number }[]> =>
  sql<{ id: string; body: string; key_number: number }[]>`
    select id, body, key_number from documents where type = 'registry_reattestation'
      and not exists (select from reattested_batches where document_id = documents.id)`

/** Batches whose import stopped before their last record. */
export const halfImportedBatches = async (sql: Sql): Promise<string[]> =>
  (
    await sql<{ id: string }[]>`select id from batches where imported_visible_at is not null and visible_at is null`
  ).map(({ id }) => id)
