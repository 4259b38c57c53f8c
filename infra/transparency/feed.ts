// The feed's messages, the same over HTTP and on JetStream. They hold only what is public already.
import { type FeedMessage, MAX_RUN_SPAN } from '../../schemas/feed.ts'
import { type BatchRow, findBatch } from '../postgres/batches.ts'
import type { Sql } from '../postgres/client.ts'
import { type FeedDocument, type FeedEntry, feedDocuments, feedEntries, readRun } from '../postgres/feed.ts'

/** A run is at most about 400 KB. */
const RUNS_PER_PAGE = 8

/** Up to `limit` messages after a position: fewer where they are large. */
export async function readFeed(sql: Sql, after: number, limit: number, documentsOnly = false): Promise<FeedMessage[]> {
  const candidates = await feedEntries(sql, after, limit, documentsOnly)
  const firstExcess = candidates.filter(({ first_leaf }) => first_leaf !== null)[RUNS_PER_PAGE]
  const entries = candidates.filter(({ position }) => position < (firstExcess?.position ?? Number.POSITIVE_INFINITY))
  const ids = entries.flatMap(({ document_id, first_leaf }) => (first_leaf === null ? [document_id] : []))
  const documents = new Map((await feedDocuments(sql, ids)).map((document) => [document.document_id, document]))

  async function render({ position, id, document_id, first_leaf }: FeedEntry): Promise<FeedMessage> {
    const envelope = { version: 1, position, id } as const
    if (first_leaf !== null) {
      const batch = (await findBatch(sql, document_id)) as BatchRow
      return { ...envelope, kind: 'records', ...(await readRun(sql, batch, first_leaf, MAX_RUN_SPAN)) }
    }
    const { visible_at, ...document } = documents.get(document_id) as FeedDocument
    return { ...envelope, kind: 'document', ...document, visible_at: visible_at ?? undefined }
  }

  const messages: FeedMessage[] = []
  for (const entry of entries) messages.push(await render(entry))
  return messages
}
