// Signed uploads, the blocks they were seen in, and what they cost.
import type { Block } from '../../core/arweave/gateway.ts'
import type { Spent } from '../../core/budget.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { one, type Sql, type Transaction } from './client.ts'

export type SignedUpload = {
  tx_id: string
  mode: 'DIRECT' | 'TURBO'
  bytes: Uint8Array
  data_item_header: string | null
  signed_at_height: number | null
}

export type SendOutcome = 'accepted' | 'refused' | 'expired'

export type UploadRow = SignedUpload & {
  document_id: string
  attempt: number
  round: number
  refusals: number
  last_outcome: SendOutcome | null
  ms_since_sent: number | null
  in_block: boolean
  type: string
  sending_at: Timestamp
}

export const attemptsAt = async (sql: Sql, documentId: string): Promise<number> =>
  one(await sql<{ n: number }[]>`select count(*) as n from uploads where document_id = ${documentId}`).n

export async function insertUpload(
  tx: Transaction,
  documentId: string,
  attempt: number,
  { tx_id, mode, bytes, data_item_header, signed_at_height }: SignedUpload,
): Promise<void> {
  await tx`
    insert into uploads (tx_id, document_id, attempt, mode, bytes, data_item_header, signed_at_height)
    values (${tx_id}, ${documentId}, ${attempt}, ${mode}, ${bytes}, ${data_item_header}, ${signed_at_height})`
}

const liveUploads = (sql: Sql) => sql`
  select uploads.*, type, sending_at, (extract(epoch from now() - last_sent_at) * 1000)::bigint as ms_since_sent
  from uploads join documents on documents.id = document_id where not replaced and final_at is null`

/** The upload, if its send-and-confirm loop is at this round. */
export const uploadAtRound = async (sql: Sql, txId: string, round: number): Promise<UploadRow | undefined> =>
  (await sql<UploadRow[]>`${liveUploads(sql)} and tx_id = ${txId} and round = ${round}`)[0]

export const liveUploadOf = async (sql: Sql, documentId: string): Promise<UploadRow | undefined> =>
  (await sql<UploadRow[]>`${liveUploads(sql)} and document_id = ${documentId} for update of uploads`)[0]

/** Takes the loop's turn. Only one transaction can, so there is never a second loop. */
export const takeRound = async (tx: Transaction, { tx_id, round }: UploadRow): Promise<boolean> =>
  (await tx`update uploads set round = round + 1 where tx_id = ${tx_id} and round = ${round} and not replaced`).count >
  0

export async function recordSend(tx: Transaction, txId: string, outcome: SendOutcome): Promise<void> {
  await tx`
    update uploads set last_sent_at = now(), last_outcome = ${outcome},
      refusals = case when ${outcome === 'accepted'} then 0 else refusals + 1 end
    where tx_id = ${txId}`
}

export async function setInBlock(tx: Transaction, txId: string, inBlock: boolean): Promise<void> {
  await tx`update uploads set in_block = ${inBlock} where tx_id = ${txId}`
}

export async function markReplaced(tx: Transaction, txId: string): Promise<void> {
  await tx`update uploads set replaced = true where tx_id = ${txId}`
}

type Placement = { tx_id: string; block_hash: string; block_height: number; block_timestamp: Timestamp }

export const lastPlacement = async (sql: Sql, documentId: string): Promise<Placement | undefined> =>
  (await sql<Placement[]>`select * from placements where document_id = ${documentId} order by position desc limit 1`)[0]

export async function insertPlacement(
  tx: Transaction,
  { document_id, tx_id }: UploadRow,
  { hash, height, timestamp }: Block,
  final: boolean,
  stamp: Timestamp,
): Promise<void> {
  await tx`
    insert into placements (document_id, stamp, tx_id, block_hash, block_height, block_timestamp, final)
    values (${document_id}, ${stamp}, ${tx_id}, ${hash}, ${height}, ${timestamp}, ${final})`
}

export async function spentLately(sql: Sql): Promise<Spent> {
  return one(
    await sql<Spent[]>`
      select coalesce(sum(micro_usd) filter (where at > now() - interval '24 hours'), 0)::bigint as daily,
        coalesce(sum(micro_usd), 0)::bigint as monthly
      from anchoring_spend_log as reservation
      where entry = 'reserved' and at > now() - interval '30 days'
        and not exists (select from anchoring_spend_log where tx_id = reservation.tx_id and entry = 'released')`,
  )
}

export async function reserveSpend(tx: Transaction, documentId: string, txId: string, microUsd: number): Promise<void> {
  await tx`
    insert into anchoring_spend_log (tx_id, entry, document_id, micro_usd)
    values (${txId}, 'reserved', ${documentId}, ${microUsd})`
}

export async function releaseSpend(tx: Transaction, txId: string): Promise<void> {
  await tx`
    insert into anchoring_spend_log (tx_id, entry, document_id, micro_usd)
    select tx_id, 'released', document_id, micro_usd from anchoring_spend_log where tx_id = ${txId} on conflict do nothing`
}
