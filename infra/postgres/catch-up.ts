// How far this database has been compared with Arweave, and why it is behind if it is: see replica/catch-up.ts.
import { one, type Sql } from './client.ts'

export type Unsettled = { id: string; is_ours: boolean; data_item_header: string | null }

/** Those of these transactions that we do not hold, or hold and have not followed into a block and the view. */
export async function unsettledTransactions(sql: Sql, txIds: string[]): Promise<Map<string, Unsettled>> {
  const rows = await sql<Unsettled[]>`
    select listed.id, tx_id is not null as is_ours, data_item_header
    from unnest(${txIds}::text[]) as listed(id) left join uploads on tx_id = listed.id
    where not exists (select from passed_over where passed_over.tx_id = listed.id) and (
      not exists (select from placements where placements.document_id = uploads.document_id)
      or exists (select from batches where batches.id = document_id and visible_at is null))`
  return new Map(rows.map((row) => [row.id, row]))
}

export async function passOver(sql: Sql, txId: string, reason: string): Promise<void> {
  await sql`
    insert into passed_over (tx_id, reason) select ${txId}, ${reason}
    where not exists (select from uploads where tx_id = ${txId}) on conflict do nothing`
}

export const scannedHeight = async (sql: Sql): Promise<number> =>
  one(await sql<{ scanned_height: number }[]>`select scanned_height from deployment`).scanned_height

export async function markBehind(sql: Sql, reason: string): Promise<void> {
  await sql`with noted as (update deployment set behind_reason = ${reason}) update watermark set caught_up = false`
}

export async function markCaughtUp(sql: Sql, height: number): Promise<void> {
  await sql`
    with noted as (update deployment set behind_reason = null, scanned_height = greatest(scanned_height, ${height}))
    update watermark set caught_up = true where not caught_up`
}

export const behindReason = async (sql: Sql): Promise<string | null> =>
  one(await sql<{ behind_reason: string | null }[]>`select behind_reason from deployment`).behind_reason
