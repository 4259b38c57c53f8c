import { concat, toHex } from '../../core/bytes.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { asByteas, asIntegers, asTexts } from './arrays.ts'
import { one, type Sql, type Transaction } from './client.ts'
import { loadTree, type StoredTree } from './trees.ts'

export type BatchRow = {
  id: string
  started_at: Timestamp
  closes_at_ms: number
  leaf_count: number
  closed_at: Timestamp | null
  merkle_root: string | null
  visible_at: Timestamp | null
  log_start: number | null
  archived_leaves: number
  imported_visible_at: Timestamp | null
}

export type Sized = Pick<BatchRow, 'id' | 'leaf_count'>

export const treeOfBatch = ({ id, leaf_count }: Sized): StoredTree => ({ name: id, hasher: rfc6962, size: leaf_count })

export const openBatch = async (sql: Sql): Promise<BatchRow | undefined> =>
  (await sql<BatchRow[]>`select * from batches where closed_at is null`)[0]

export const findBatch = async (sql: Sql, id: string): Promise<BatchRow | undefined> =>
  (await sql<BatchRow[]>`select * from batches where id = ${id}`)[0]

export const visibleBatches = (sql: Sql, period?: { from: Timestamp; to: Timestamp }): Promise<BatchRow[]> =>
  sql<BatchRow[]>`
    select * from batches where visible_at is not null
      ${period ? sql`and visible_at >= ${period.from} and visible_at < ${period.to}` : sql``} order by id`

export const insertBatch = async (
  tx: Transaction,
  id: string,
  from: Timestamp,
  closesAtMs: number,
): Promise<BatchRow> =>
  one(
    await tx<BatchRow[]>`
      insert into batches (id, started_at, closes_at_ms) values (${id}, ${from}, ${closesAtMs}) returning *`,
  )

export async function setClosingTime(tx: Transaction, id: string, closesAtMs: number): Promise<void> {
  await tx`update batches set closes_at_ms = ${closesAtMs} where id = ${id}`
}

/** The canonical bytes of those records that are in no batch yet. */
export const unbatchedRecords = (tx: Transaction, ids: string[]): Promise<{ id: string; text: string }[]> =>
  tx<{ id: string; text: string }[]>`
    select submission_id as id, record::text as text from records
    where submission_id = any(${asTexts(tx, ids)})
      and not exists (select from leaves where submission_id = records.submission_id offset 0)
    order by submission_id`

export async function insertLeaves(tx: Transaction, { id, leaf_count }: Sized, submissionIds: string[]): Promise<void> {
  await tx`
    with grown as (update batches set leaf_count = leaf_count + ${submissionIds.length} where id = ${id})
    insert into leaves (batch_id, leaf_index, submission_id)
    select ${id}, ${leaf_count}::int + n - 1, submission_id
    from unnest(${asTexts(tx, submissionIds)}) with ordinality as leaf(submission_id, n)`
}

export async function closeBatch(tx: Transaction, id: string, at: Timestamp, root: string): Promise<void> {
  await tx`update batches set closed_at = ${at}, merkle_root = ${root} where id = ${id}`
}

export type LeafProof = { leaf_index: number; leaf_hash: Uint8Array; merkle_path: Uint8Array }

/** Proves any of these leaves from the batch's tiles. Refuses tiles that do not add up to the root that was signed. */
export async function leafProver(
  sql: Sql,
  batch: Sized & Pick<BatchRow, 'merkle_root'>,
  indexes: number[],
): Promise<(index: number) => LeafProof> {
  const tree = await loadTree(sql, treeOfBatch(batch), indexes)
  if (toHex(tree.root()) !== batch.merkle_root) throw new Error(`the tiles of batch ${batch.id} do not match its root`)
  return (leaf_index) => ({
    leaf_index,
    leaf_hash: tree.leafHash(leaf_index),
    merkle_path: concat(...tree.inclusionPath(leaf_index)),
  })
}

export async function writeView(tx: Transaction, batchId: string, proofs: LeafProof[]): Promise<void> {
  await tx`
    insert into lookup_view (submission_id, leaf_hash, merkle_path)
    select (select submission_id from leaves where batch_id = ${batchId} and leaf_index = proof.index), leaf_hash, merkle_path
    from unnest(
      ${asIntegers(
        tx,
        proofs.map(({ leaf_index }) => leaf_index),
      )},
      ${asByteas(
        tx,
        proofs.map(({ leaf_hash }) => leaf_hash),
      )},
      ${asByteas(
        tx,
        proofs.map(({ merkle_path }) => merkle_path),
      )}
    ) as proof(index, leaf_hash, merkle_path)
    on conflict (submission_id) do update set leaf_hash = excluded.leaf_hash, merkle_path = excluded.merkle_path`
}

export async function emptyView(sql: Sql): Promise<void> {
  await sql`truncate lookup_view`
}

/** Whether the batch is still to be made visible, which is then this transaction's to do. */
export const takeInvisible = async (tx: Transaction, id: string): Promise<boolean> =>
  (await tx`select from batches where id = ${id} and visible_at is null for update`).length > 0

/** Frees each (domain, scope, policy) that the batch withdraws, so that it can be claimed again. */
export async function settleWithdrawals(tx: Transaction, batchId: string): Promise<void> {
  await tx`
    with withdrawn as (
      update submissions set state = 'withdrawn' where id in (
        select withdraws_id from leaves join records using (submission_id)
        where batch_id = ${batchId} and withdraws_id is not null)
      returning id, domain, scope, policy)
    delete from standing_optouts as standing using withdrawn
    where (standing.domain, standing.scope, standing.policy, standing.submission_id)
      = (withdrawn.domain, withdrawn.scope, withdrawn.policy, withdrawn.id)`
}

export async function markVisible(tx: Transaction, id: string, stamp: Timestamp): Promise<void> {
  await tx`update batches set visible_at = ${stamp} where id = ${id}`
}

export const batchesInView = async (sql: Sql): Promise<string[]> =>
  (
    await sql<{ id: string }[]>`select id from batches where id in (select document_id from placements) order by id`
  ).map(({ id }) => id)

export const nextUnarchivedBatch = async (sql: Sql): Promise<BatchRow | undefined> =>
  (
    await sql<
      BatchRow[]
    >`select * from batches where archived_leaves < leaf_count and visible_at is not null order by id limit 1`
  )[0]

/** Counts only if it adjoins what is archived already. */
export async function markArchived(sql: Sql, id: string, from: number, to: number): Promise<void> {
  await sql`update batches set archived_leaves = ${to} where id = ${id} and archived_leaves >= ${from} and archived_leaves < ${to}`
}
