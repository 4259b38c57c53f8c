// Whatever goes on Arweave, and where it has been seen.
import { canonicalJson } from '../../core/canonical-json.ts'
import { CATALOG_TYPE } from '../../core/document-types.ts'
import type { Anchor } from '../../schemas/evidence.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { AnchoringEvent } from '../../schemas/replies.ts'
import { asJson, one, type Sql, type Transaction } from './client.ts'

export type DocumentRow = {
  id: string
  position: number
  type: string
  body: string
  key_number: number
  sending_at: Timestamp | null
  sent_at: Timestamp | null
  waiting_reason: string | null
  final_at: Timestamp | null
}

export async function insertDocument(
  tx: Transaction,
  id: string,
  keyNumber: number,
  document: { type: string },
): Promise<void> {
  await tx`
    insert into documents (id, type, body, key_number)
    values (${id}, ${document.type}, ${canonicalJson(document)}, ${keyNumber})`
}

export const readDocument = async (sql: Sql, id: string): Promise<DocumentRow> =>
  one(await sql<DocumentRow[]>`select * from documents where id = ${id}`)

/** What must go out first: an earlier document of the same type, or a key catalog. */
export async function documentAhead(sql: Sql, { type, position }: DocumentRow): Promise<DocumentRow | undefined> {
  const rows = await sql<DocumentRow[]>`
    select * from documents where final_at is null and sent_at is null
      and case when type = ${type} then position < ${position} else type = ${CATALOG_TYPE} end
    order by position limit 1`
  return rows[0]
}

/** How many earlier documents of its type are unsent, counting to `most`. */
export async function countAhead(sql: Sql, id: string, most: number): Promise<number> {
  const rows = await sql<{ n: number }[]>`
    select count(*) as n from (
      select from documents as own join documents as ahead on ahead.type = own.type and ahead.position < own.position
      where own.id = ${id} and ahead.final_at is null and ahead.sent_at is null limit ${most}) as line`
  return one(rows).n
}

/** The first unsent document of each type. */
export const documentsNextInLine = async (sql: Sql): Promise<string[]> =>
  (
    await sql<{ id: string }[]>`
      select distinct on (type) id from documents where final_at is null and sent_at is null order by type, position`
  ).map(({ id }) => id)

/** Returns whether it changed. */
export async function setWaitingReason(tx: Transaction, id: string, reason: string | null): Promise<boolean> {
  const { count } = await tx`
    update documents set waiting_reason = ${reason} where id = ${id} and waiting_reason is distinct from ${reason}`
  return count > 0
}

export async function noteGateways(tx: Transaction, id: string, reachable: boolean): Promise<void> {
  await tx`
    update documents set gateways_down_since = case when ${reachable} then null else now() end
    where id = ${id} and (gateways_down_since is null) <> ${reachable}`
}

export async function markSending(tx: Transaction, id: string, stamp: Timestamp): Promise<void> {
  await tx`update documents set sending_at = ${stamp} where id = ${id} and sending_at is null`
}

/** Returns whether this is the first time. */
export const markSent = async (tx: Transaction, id: string): Promise<boolean> =>
  (await tx`update documents set sent_at = now() where id = ${id} and sent_at is null`).count > 0

export async function markFinal(tx: Transaction, id: string): Promise<void> {
  await tx`update documents set final_at = now() where id = ${id}`
}

export type StoredAnchor = Omit<Anchor, 'arweave_url'>

const isoTime = (sql: Sql, column: string) => sql`to_char(${sql(column)}, 'YYYY-MM-DD"T"HH24:MI:SS"Z"')`

const anchorFields = (sql: Sql) => sql`
  'arweave_tx_id', tx_id, 'arweave_block_height', block_height, 'arweave_block_hash', block_hash,
  'arweave_block_timestamp', ${isoTime(sql, 'block_timestamp')}, 'anchored_at', ${isoTime(sql, 'block_timestamp')},
  'final', final, 'data_item_header', data_item_header`

/** SQL for every anchor that the document in `idColumn` has had, each with its stamp: JSON, or null without a block. */
export const placementsOf = (sql: Sql, idColumn: string) => sql`(
  select json_agg(json_strip_nulls(json_build_object(${anchorFields(sql)}, 'stamp', ${isoTime(sql, 'stamp')}))
    order by placements.position)
  from placements join uploads using (tx_id) where placements.document_id = ${sql(idColumn)})`

/** SQL for the anchor that the document in `idColumn` had at `moment`, or has now: JSON, or null without a block. */
export const anchorAt = (sql: Sql, idColumn: string, moment: Timestamp | 'now') => sql`(
  select json_strip_nulls(json_build_object(${anchorFields(sql)}))
  from placements join uploads using (tx_id)
  where placements.document_id = ${sql(idColumn)} ${moment === 'now' ? sql`` : sql`and stamp <= ${moment}`}
  order by placements.position desc limit 1)`

export type AnchoredRow = DocumentRow & { anchor: StoredAnchor | null }

/** The documents of one type in the order they were made, from after the one named `after`. */
export const documentsOfType = (
  sql: Sql,
  type: string,
  moment: Timestamp | 'now',
  { after, limit }: { after?: string; limit?: number } = {},
): Promise<AnchoredRow[]> => sql<AnchoredRow[]>`
  select *, ${anchorAt(sql, 'documents.id', moment)} as anchor from documents
  where type = ${type} ${after ? sql`and position > (select position from documents where id = ${after})` : sql``}
  order by position limit ${limit ?? null}`

export async function recordHistory(
  tx: Transaction,
  { document_id, tx_id }: { document_id: string; tx_id: string },
  event: AnchoringEvent['event'],
  blockHeight: number | null = null,
): Promise<void> {
  await tx`
    insert into anchoring_history (document_id, event, tx_id, block_height)
    values (${document_id}, ${event}, ${tx_id}, ${blockHeight})`
}

export const historyOf = (sql: Sql, id: string): Promise<AnchoringEvent[]> => sql<AnchoringEvent[]>`
  select at, event, tx_id as arweave_tx_id, block_height from anchoring_history where document_id = ${id} order by position`

type Vouched = { batch_id: string; leaf_index: number; merkle_proof: string[] }

export async function insertReattested(tx: Transaction, documentId: string, batches: Vouched[]): Promise<void> {
  await tx`
    insert into reattested_batches (batch_id, document_id, leaf_index, merkle_proof)
    select batch_id, ${documentId}, leaf_index, merkle_proof
    from json_to_recordset(${asJson(tx, batches)}) as batch(batch_id text, leaf_index int, merkle_proof json)`
}

export const latestBlockTime = async (sql: Sql): Promise<Timestamp | null> =>
  one(await sql<{ at: Timestamp | null }[]>`select max(block_timestamp) as at from placements`).at
