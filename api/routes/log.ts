// The log, the feed and the snapshots: what lets an outsider check, copy or outlive the registry.
import { utf8 } from '../../core/bytes.ts'
import { SNAPSHOT_TYPE } from '../../core/document-types.ts'
import { HASH_BYTES } from '../../core/hash.ts'
import { renderNote, verifierKey } from '../../core/log/note.ts'
import { encodeEntries, parseTilePath, type TileFile, widthAt } from '../../core/log/tile-files.ts'
import { TILE_WIDTH } from '../../core/merkle/tiles.ts'
import { parseTime } from '../../core/time.ts'
import { type Database, one } from '../../infra/postgres/client.ts'
import { feedHead } from '../../infra/postgres/feed.ts'
import { type AnchoredCheckpoint, anchoredCheckpoint, logEntries, logTree } from '../../infra/postgres/log.ts'
import { batchesAsOf, findSnapshot } from '../../infra/postgres/snapshots.ts'
import { readTiles } from '../../infra/postgres/trees.ts'
import { readWatermark } from '../../infra/postgres/watermark.ts'
import { readFeed } from '../../infra/transparency/feed.ts'
import { feedPage } from '../../schemas/feed.ts'
import { logReply, snapshotReply } from '../../schemas/replies.ts'
import { feedQuery } from '../../schemas/requests.ts'
import { notFound } from '../errors.ts'
import { PUBLIC, type PublicDeps, type Route, route } from '../route.ts'
import { statements } from './public.ts'

const NO_CHECKPOINT: Route['replies'] = { 404: ['No checkpoint has been anchored yet.'] }
const BRIEFLY = { 'Cache-Control': 'public, max-age=2' }

async function latest(database: Database): Promise<AnchoredCheckpoint> {
  const anchored = await anchoredCheckpoint(database, await readWatermark(database))
  if (!anchored) throw notFound('anchored checkpoint yet')
  return anchored
}

async function tileBytes(database: Database, { level, index, width }: TileFile): Promise<Uint8Array> {
  if (level !== 'entries')
    return one(await readTiles(database, logTree(0).name, [{ level, index }])).hashes.subarray(0, width * HASH_BYTES)
  const entries = await logEntries(database, index * TILE_WIDTH, index * TILE_WIDTH + width)
  if (entries.length !== width) throw new Error(`records are missing from tile ${index} of the log`)
  return encodeEntries(entries.map(utf8))
}

export const logRoutes = (deps: PublicDeps): Route[] => {
  const { database, evidence } = deps
  return [
    route({
      ...PUBLIC,
      operation: 'getLog',
      path: '/v1/public/log',
      summary: 'The newest anchored checkpoint, and the key that its C2SP form verifies with',
      replies: { 200: ['The checkpoint.', logReply], ...NO_CHECKPOINT },
      async handle(c) {
        const { checkpoint, anchor } = await latest(database)
        const verifier_key = verifierKey(checkpoint.log.origin, checkpoint.registry_signature.public_key)
        return c.json({ checkpoint, anchor: evidence.link(anchor), verifier_key }, 200, BRIEFLY)
      },
    }),
    route({
      ...PUBLIC,
      operation: 'getLogCheckpoint',
      path: '/v1/public/log/checkpoint',
      summary: "The log's head, as a C2SP signed note",
      replies: { 200: ['The note.', 'text/plain'], ...NO_CHECKPOINT },
      handle: async (c) =>
        c.body(renderNote((await latest(database)).checkpoint), 200, {
          ...BRIEFLY,
          'Content-Type': 'text/plain; charset=utf-8',
        }),
    }),
    route({
      ...PUBLIC,
      operation: 'getLogTile',
      path: '/v1/public/log/tile/:path{.+}',
      summary: 'A C2SP tile of hashes, such as 0/x001/234 or 1/000.p/7, or of entries, such as entries/000',
      replies: { 200: ['The tile. It never changes.', 'application/octet-stream'], 404: ['The log has no such tile.'] },
      async handle(c) {
        const file = parseTilePath(`tile/${c.req.param('path')}`)
        if (!file || file.width > widthAt((await latest(database)).checkpoint.log.size, file))
          throw notFound('such tile')
        const headers = {
          'Content-Type': 'application/octet-stream',
          'Cache-Control': 'public, max-age=31536000, immutable',
        }
        return c.body(new Uint8Array(await tileBytes(database, file)), 200, headers)
      },
    }),
    route({
      ...PUBLIC,
      operation: 'getFeed',
      path: '/v1/public/feed',
      summary: 'Anchored documents and their records, in order, from a position',
      query: feedQuery,
      replies: { 200: ['One page. Ask again after the last position in it.', feedPage] },
      async handle(c, { query: { after, limit, kind } }) {
        const head = await feedHead(database)
        const messages = await readFeed(database, after, limit, kind === 'document')
        return c.json({ messages, head: Math.max(head, messages.at(-1)?.position ?? 0) }, 200, BRIEFLY)
      },
    }),
    statements(deps, SNAPSHOT_TYPE, {
      operation: 'listSnapshots',
      path: '/v1/public/snapshots',
      summary: 'The daily snapshots',
    }),
    route({
      ...PUBLIC,
      operation: 'getSnapshot',
      path: '/v1/public/snapshots/:date',
      summary:
        'The snapshot of the midnight that begins a day (2026-05-11), with the list of batches that it commits to',
      replies: { 200: ['The manifest.', snapshotReply], 404: ['There is no snapshot of that day.'] },
      async handle(c) {
        const asOf = parseTime(c.req.param('date') ?? '')
        const found = asOf && (await findSnapshot(database, asOf))
        if (!found) throw notFound('snapshot of that day')
        const anchor = found.anchor ? evidence.link(found.anchor) : undefined
        return c.json({ snapshot: JSON.parse(found.body), anchor, batches: await batchesAsOf(database, asOf) })
      },
    }),
  ]
}
