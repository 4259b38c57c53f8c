// The public feed is a table of pointers. What they point at is read when it is served.
import { runProof } from '../../core/log/runs.ts'
import { type DocumentMessage, MAX_RUN_SPAN, type RecordRun } from '../../schemas/feed.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { newId } from '../ids.ts'
import { type Sized, treeOfBatch } from './batches.ts'
import { lock, one, type Sql, type Transaction } from './client.ts'
import { placementsOf } from './documents.ts'
import { leavesWithRecords } from './records.ts'
import { loadTree } from './trees.ts'

export type FeedEntry = { position: number; id: string; document_id: string; first_leaf: number | null }

/** Appends a document, and after it the runs of `leafCount` records. The lock keeps positions free of gaps. */
export async function appendToFeed(tx: Transaction, documentId: string, leafCount = 0): Promise<void> {
  await lock(tx, 'feed')
  const runs = Array.from({ length: Math.ceil(leafCount / MAX_RUN_SPAN) }, (_, n) => n * MAX_RUN_SPAN)
  const firstLeaves = [-1, ...runs]
  await tx`
    insert into feed (position, id, document_id, first_leaf)
    select ${await feedHead(tx)}::bigint + n, id, ${documentId}, nullif(first_leaf, -1)
    from unnest(${firstLeaves.map(() => newId())}::text[], ${firstLeaves}::int[]) with ordinality as entry(id, first_leaf, n)`
}

/** A document's new block is news, unless it is a batch that is not visible yet, or only repeats records. */
export async function announcePlacement(tx: Transaction, documentId: string): Promise<void> {
  await lock(tx, 'feed')
  const news = await tx`
    select from documents left join batches using (id)
    where id = ${documentId} and type <> 'record_archive' and (batches.id is null or visible_at is not null)`
  if (news.length > 0) await appendToFeed(tx, documentId)
}

export const feedHead = async (sql: Sql): Promise<number> =>
  one(await sql<{ head: number }[]>`select coalesce(max(position), 0) as head from feed`).head

export const feedEntries = (sql: Sql, after: number, limit: number, documentsOnly: boolean): Promise<FeedEntry[]> =>
  sql<FeedEntry[]>`
    select * from feed where position > ${after} ${documentsOnly ? sql`and first_leaf is null` : sql``}
    order by position limit ${limit}`

export type FeedDocument = Omit<DocumentMessage, 'version' | 'position' | 'id' | 'kind' | 'visible_at'> & {
  visible_at: Timestamp | null
}

export const feedDocuments = (sql: Sql, ids: string[]): Promise<FeedDocument[]> => sql<FeedDocument[]>`
  select id as document_id, body, sending_at, visible_at, ${placementsOf(sql, 'documents.id')} as placements
  from documents left join batches using (id) where id = any(${ids}::text[])`

export async function readRun(sql: Sql, batch: Sized, from: number, span: number): Promise<RecordRun> {
  const [tree, records] = await Promise.all([
    loadTree(sql, treeOfBatch(batch), [from]),
    sql<RecordRun['records']>`
      select record as canonical_record, signature as registry_signature
      from ${leavesWithRecords(sql, batch.id, from, from + span)} as run order by leaf_index`,
  ])
  return { batch_id: batch.id, from, span, records: [...records], merkle_proof: runProof(tree, from, records.length) }
}

export type Cursor = { position: number; id: string }

export const readCursor = async (sql: Sql, source: string): Promise<Cursor | undefined> =>
  (await sql<Cursor[]>`select position, id from feed_cursors where source = ${source}`)[0]

export async function saveCursor(sql: Sql, source: string, { position, id }: Cursor): Promise<void> {
  await sql`
    insert into feed_cursors (source, position, id) values (${source}, ${position}, ${id})
    on conflict (source) do update set position = excluded.position, id = excluded.id`
}
