// Follows a feed, from where this database stopped last time.
import type { Context } from '../../core/verify/context.ts'
import { Finding, invalid, undetermined } from '../../core/verify/report.ts'
import { type DocumentMessage, type FeedMessage, feedMessage } from '../../schemas/feed.ts'
import { firstProblem } from '../../schemas/primitives.ts'
import type { Log } from '../log.ts'
import { type Cursor, readCursor, saveCursor } from '../postgres/feed.ts'
import { importDocument, importRun, isNews, type Replica, readBody } from './importer.ts'

export type FeedSource = {
  /** Without credentials: it is stored and logged. */
  name: string
  /** Some messages after a position, and the position of the last there is. A source may ignore `documentsOnly`. */
  read(after: number, documentsOnly: boolean): Promise<{ messages: unknown[]; head: number }>
}

/** `newContext` gives a verifier's context that has not asked the gateway anything yet. */
export type Follower = Replica & { log: Log; newContext(): Context }

/** Says where in the feed a check failed. */
export function at(where: string, error: unknown): never {
  if (error instanceof Error) error.message = `${where}: ${error.message}`
  throw error
}

async function* messagesAfter(source: FeedSource, start: number, documentsOnly = false): AsyncIterable<FeedMessage> {
  for (let position = start; ; ) {
    const where = (): string => `position ${position + 1} of ${source.name}`
    const { messages, head } = await source.read(position, documentsOnly).catch((error) => at(where(), error))
    if (messages.length === 0 && (documentsOnly || head <= position)) return
    if (messages.length === 0)
      at(where(), undetermined('ANCHOR_NOT_FOUND', `the feed breaks off, before its head at ${head}`))
    for (const raw of messages) {
      const parsed = feedMessage.safeParse(raw)
      if (!parsed.success) at(where(), invalid('MALFORMED', firstProblem(parsed.error)))
      const inOrder = documentsOnly ? parsed.data.position > position : parsed.data.position === position + 1
      if (!inOrder) at(where(), invalid('MALFORMED', `message ${parsed.data.position} came in its place`))
      position = parsed.data.position
      yield parsed.data
    }
  }
}

/** Where to go on. A feed that was rebuilt is read again from the start, which changes nothing that we hold. */
async function resumePoint({ database, log }: Follower, source: FeedSource): Promise<number> {
  const cursor = await readCursor(database, source.name)
  if (!cursor) return 0
  const [last] = (await source.read(cursor.position - 1, false)).messages as (Partial<Cursor> | undefined)[]
  if (last?.id === cursor.id) return cursor.position
  log.warn(
    { source: source.name, position: cursor.position },
    'the feed has been rebuilt, and is read again from the start',
  )
  return 0
}

/** A message on JetStream is as it was published, and its block may have been orphaned since. A later one says so. */
async function latestWordOn(source: FeedSource, message: DocumentMessage): Promise<DocumentMessage | undefined> {
  let latest: DocumentMessage | undefined
  for await (const later of messagesAfter(source, message.position, true)) {
    if (later.kind === 'document' && later.body === message.body) latest = later
    if (latest?.placements.at(-1)?.final) break
  }
  return latest
}

const NEEDED_TYPES = ['optout_batch', 'registry_checkpoint', 'registry_key_catalog']

/** Whether it is only a report, which a stolen key signed and nothing else depends on. */
export const isDispensable = (error: unknown, body: string): boolean =>
  error instanceof Finding && error.code === 'KEY_COMPROMISED' && !NEEDED_TYPES.includes(readBody(body).type)

async function apply(follower: Follower, context: Context, source: FeedSource, message: FeedMessage): Promise<void> {
  if (message.kind === 'records') return importRun(follower, context, message)
  try {
    await importDocument(follower, context, message)
  } catch (error) {
    if (isDispensable(error, message.body)) return follower.log.warn({ err: error }, 'passing over a statement')
    const moved = error instanceof Finding && (error.code === 'BLOCK_MOVED' || error.code === 'ANCHOR_NOT_FOUND')
    const latest = moved && (await latestWordOn(source, message))
    if (!latest) throw error
    await importDocument(follower, follower.newContext(), latest)
  }
}

/** Imports everything new, and returns the position reached. Throws at the first message that does not verify. */
export async function follow(follower: Follower, source: FeedSource, stopping?: AbortSignal): Promise<number> {
  let position = await resumePoint(follower, source)
  let context = follower.newContext()
  for await (const message of messagesAfter(source, position)) {
    if (stopping?.aborted) break
    // A context remembers every document that it fetched, and the key catalogs as they were.
    if (message.position % 256 === 0) context = follower.newContext()
    await apply(follower, context, source, message).catch((error) =>
      at(`position ${message.position} of ${source.name}`, error),
    )
    await saveCursor(follower.database, source.name, message)
    position = message.position
  }
  return position
}

/** Whether the feed has a document that we have not seen in a block. It reads no records, so it is cheap to ask often. */
export async function isAhead(follower: Follower, source: FeedSource): Promise<boolean> {
  let last: Cursor | undefined
  for await (const message of messagesAfter(source, await resumePoint(follower, source), true)) {
    if (message.kind === 'document' && (await isNews(follower, message))) return true
    last = message
  }
  if (last) await saveCursor(follower.database, source.name, last)
  return false
}
