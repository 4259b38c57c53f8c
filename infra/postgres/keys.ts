import type { Timestamp } from '../../schemas/primitives.ts'
import { one, type Sql, type Transaction } from './client.ts'

export type KeyRow = {
  number: number
  public_key: string
  sealed_private_key: Uint8Array | null
  active_from: Timestamp | null
}

export const allKeys = (sql: Sql): Promise<KeyRow[]> => sql<KeyRow[]>`select * from signing_keys order by number`

export async function insertKey(tx: Transaction, publicKey: string, handle: Uint8Array): Promise<KeyRow> {
  return one(
    await tx<KeyRow[]>`
      insert into signing_keys (number, public_key, sealed_private_key)
      select coalesce(max(number), 0) + 1, ${publicKey}, ${handle} from signing_keys returning *`,
  )
}

export async function activateKey(tx: Transaction, number: number, from: Timestamp): Promise<void> {
  await tx`update signing_keys set active_from = ${from} where number = ${number}`
}

export async function storeHandle(tx: Transaction, number: number, handle: Uint8Array | null): Promise<void> {
  await tx`update signing_keys set sealed_private_key = ${handle} where number = ${number}`
}

/** Whether a record that one of these keys signed is still outside a closed batch. */
export async function hasUnbatchedRecords(sql: Sql, numbers: number[]): Promise<boolean> {
  const rows = await sql`
    select from records left join leaves using (submission_id) left join batches on batches.id = leaves.batch_id
    where key_number = any(${numbers}::int[]) and batches.closed_at is null limit 1`
  return rows.length > 0
}

const signedBy = (sql: Sql, numbers: number[]) => sql`(
  documents.key_number = any(${numbers}::int[]) or exists (
    select from leaves join records using (submission_id)
    where leaves.batch_id = documents.id and records.key_number = any(${numbers}::int[])))`

/** Whether a document that carries a signature by one of these keys, or commits to one, could still change block. */
export const hasUnfinishedDocuments = async (sql: Sql, numbers: number[]): Promise<boolean> =>
  (await sql`select from documents where final_at is null and ${signedBy(sql, numbers)} limit 1`).length > 0

/** The bodies of the batches that rest on one of these keys. */
export const batchesSignedBy = (sql: Sql, numbers: number[]): Promise<{ body: string }[]> => sql<{ body: string }[]>`
  select body from documents join batches using (id) where ${signedBy(sql, numbers)} order by id`
