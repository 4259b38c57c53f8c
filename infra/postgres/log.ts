// The registry-wide log, its checkpoints and the pages of the domain index.
import type { IndexPage } from '../../core/log/domain-index.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { type TileAddress, tileKey } from '../../core/merkle/tiles.ts'
import type { Checkpoint, LoggedBatch } from '../../schemas/checkpoint.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { asByteas, asIntegers } from './arrays.ts'
import { one, type Sql, type Transaction } from './client.ts'
import { anchorAt, type StoredAnchor } from './documents.ts'
import { leavesWithRecords } from './records.ts'
import type { StoredTree } from './trees.ts'

export const logTree = (size: number): StoredTree => ({ name: 'log', hasher: rfc6962, size })

/** `size` records are hashed in, of the `assigned` that have a place. The next checkpoint will be `version`. */
export type LogState = { size: number; assigned: number; version: number }

export const readLogState = async (sql: Sql): Promise<LogState> =>
  one(
    await sql<LogState[]>`
      select size, (select coalesce(max(sequence), 0) + 1 from checkpoints) as version, coalesce(
        (select log_start + leaf_count from batches where log_start is not null order by log_start desc limit 1), 0
      ) as assigned from log_head`,
  )

export async function setLogSize(tx: Transaction, size: number): Promise<void> {
  await tx`update log_head set size = ${size}`
}

export async function placeInLog(tx: Transaction, batchId: string, start: number): Promise<void> {
  await tx`update batches set log_start = ${start} where id = ${batchId} and log_start is null`
}

export const nextUnloggedBatch = async (sql: Sql): Promise<string | undefined> =>
  (
    await sql<{ id: string }[]>`
      select id from batches where log_start is null and visible_at is not null order by visible_at, id limit 1`
  )[0]?.id

export const batchesLoggedFrom = async (sql: Sql, start: number): Promise<LoggedBatch[]> => [
  ...(await sql<LoggedBatch[]>`
    select id as batch_id, log_start, leaf_count, merkle_root as merkle_root_sha256_hex, visible_at
    from batches where log_start >= ${start} order by log_start`),
]

export const logStartsOf = async (sql: Sql, batchIds: string[]): Promise<Map<string, number>> =>
  new Map(
    (
      await sql<{ id: string; log_start: number }[]>`
        select id, log_start from batches where id = any(${batchIds}::text[]) and log_start is not null`
    ).map(({ id, log_start }) => [id, log_start]),
  )

/** The last moment, up to the watermark, at which no batch outside the log can have been in a block. */
export const completeThrough = async (sql: Sql, watermark: Timestamp): Promise<Timestamp> =>
  one(
    await sql<{ at: Timestamp }[]>`
      select least(${watermark}::timestamptz, min(sending_at) - interval '1 second') as at
      from batches join documents using (id) where log_start is null`,
  ).at

/** The canonical bytes of the entries from `from` up to, but without, `to`. */
export const logEntries = async (sql: Sql, from: number, to: number): Promise<string[]> =>
  (
    await sql<{ text: string }[]>`
      select entry.text from batches, lateral (
        select leaf_index, record::text as text
        from ${leavesWithRecords(sql, sql`batches.id`, sql`${from} - log_start`, sql`${to} - log_start`)} as run
        order by leaf_index) as entry
      where log_start < ${to} and log_start >= (select max(log_start) from batches where log_start <= ${from})
      order by log_start, leaf_index`
  ).map(({ text }) => text)

export type StoredCheckpoint = { checkpoint: Checkpoint; anchor: StoredAnchor | null }
export type AnchoredCheckpoint = StoredCheckpoint & { anchor: StoredAnchor }

const checkpointsAt = (sql: Sql, moment: Timestamp | 'now') => sql`(
  select sequence, body::json as checkpoint, ${anchorAt(sql, 'documents.id', moment)} as anchor
  from checkpoints join documents on documents.id = document_id) as stored`

export const lastCheckpoint = async (sql: Sql): Promise<StoredCheckpoint | undefined> =>
  (
    await sql<
      StoredCheckpoint[]
    >`select checkpoint, anchor from ${checkpointsAt(sql, 'now')} order by sequence desc limit 1`
  )[0]

/** The only kind that is ever served. One that was signed and lost with the database has bound nobody. */
export const anchoredCheckpoint = async (sql: Sql, moment: Timestamp): Promise<AnchoredCheckpoint | undefined> =>
  (
    await sql<AnchoredCheckpoint[]>`
      select checkpoint, anchor from ${checkpointsAt(sql, moment)} where anchor is not null order by sequence desc limit 1`
  )[0]

export async function insertCheckpoint(tx: Transaction, sequence: number, documentId: string): Promise<void> {
  await tx`insert into checkpoints (sequence, document_id) values (${sequence}, ${documentId})`
}

const addressesOf = (sql: Sql, pages: TileAddress[]) => asIntegers(sql, pages.map(tileKey))

export const readPages = (sql: Sql, version: number, pages: TileAddress[]): Promise<IndexPage[]> => sql<IndexPage[]>`
  select address % 8 as level, address / 8 as index, nodes, entries from index_pages
  where address = any(${addressesOf(sql, pages)})
    and version <= ${version} and coalesce(superseded_by > ${version}, true)`

export async function writePages(tx: Transaction, version: number, pages: IndexPage[]): Promise<void> {
  const addresses = addressesOf(tx, pages)
  const column = (name: 'nodes' | 'entries') =>
    asByteas(
      tx,
      pages.map((page) => page[name]),
    )
  await tx`
    update index_pages set superseded_by = ${version}
    where address = any(${addresses}) and version < ${version} and superseded_by is null`
  await tx`
    insert into index_pages (address, version, nodes, entries)
    select address, ${version}, nodes, entries
    from unnest(${addresses}, ${column('nodes')}, ${column('entries')}) as page(address, nodes, entries)
    on conflict (address, version) do update set nodes = excluded.nodes, entries = excluded.entries`
}

/** Deletes some of the pages that no request can still be reading. Returns whether there may be more. */
export async function prunePages(sql: Sql): Promise<boolean> {
  const LIMIT = 20_000
  const { count } = await sql`
    delete from index_pages where ctid = any(array(
      select ctid from index_pages where superseded_by <= (
        select sequence from checkpoints where exists (
          select from placements where placements.document_id = checkpoints.document_id
            and stamp < (select at from watermark) - interval '1 minute')
        order by sequence desc limit 1)
      limit ${LIMIT}))`
  return count === LIMIT
}

/** Whether a log has been started, and its last checkpoint lacks a batch. */
export const isLogBehind = async (sql: Sql): Promise<boolean> => {
  const last = await lastCheckpoint(sql)
  if (!last) return false
  return (
    (await sql`select from batches where log_start is null or log_start >= ${last.checkpoint.log.size} limit 1`)
      .length > 0
  )
}
