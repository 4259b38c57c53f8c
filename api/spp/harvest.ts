// The registry's changes in order, for peers and anyone else who keeps a copy.
import { z } from 'zod'
import { toTimestamp } from '../../core/time.ts'
import { type Change, changesBetween, type FullRow, readArtifacts } from '../../infra/postgres/spp/artifacts.ts'
import { type Coverer, coverageOf, entryMembers, withinBudget } from '../../infra/spp/catalogue.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { count, type Timestamp } from '../../schemas/primitives.ts'
import { artifactId, contentHash } from '../../schemas/spp/fields.ts'
import { harvestRecord, identifier } from '../../schemas/spp/replies.ts'
import type { Route } from '../route.ts'
import { sppRoute } from './dialect.ts'
import { listRoute, optional, pageFrom, requireServing, time } from './lists.ts'
import { represent } from './replies.ts'
import { noSuchArtifact } from './requests.ts'

const MICROSECONDS = 1_000_000

const period = {
  from: optional(time, 'Changed at or after this.'),
  until: optional(time, 'Changed at or before this.'),
}

function changesIn({ database }: Spp, { from, until }: { from?: Timestamp; until?: Timestamp }, after = 0, limit = 0) {
  const micros = (at: Timestamp): number => Math.min(Date.parse(at) * 1000, Number.MAX_SAFE_INTEGER - MICROSECONDS)
  const end = until ? Math.max(0, micros(until) + MICROSECONDS) : Number.MAX_SAFE_INTEGER
  return changesBetween(database, Math.max(after, from ? micros(from) - 1 : 0), end, limit + 1)
}

const identify = ({ id, hash, change, deleted }: Omit<Change, 'bytes'>): z.infer<typeof identifier> => ({
  id,
  content_hash: hash,
  updated_at: toTimestamp(change / 1000),
  status: deleted ? 'deleted' : 'active',
})

const isHarvestable = ({ deleted, body, verified, consent }: FullRow): boolean =>
  deleted || (body !== null && verified && consent.allowCrawling)

const recordOf = (row: FullRow, cover: Coverer): string =>
  row.deleted
    ? JSON.stringify({ ...identify(row), deletion: row.notice ?? undefined })
    : `${JSON.stringify(identify(row)).slice(0, -1)},${entryMembers(row, cover)}}`

export const harvestRoutes = (spp: Spp): Route[] => [
  listRoute(spp, {
    operation: 'harvestIdentifiers',
    path: '/v1/harvest/ListIdentifiers',
    summary: 'What has changed, oldest change first',
    filters: period,
    item: identifier,
    position: count,
    async read(filters, after, limit) {
      const modifiedMs = await requireServing(spp)
      const { rows, next } = pageFrom(await changesIn(spp, filters, after, limit), limit, (it) => it.change)
      return { items: rows.map(identify), next, modifiedMs }
    },
  }),
  listRoute(spp, {
    operation: 'harvestRecords',
    path: '/v1/harvest/ListRecords',
    summary: 'The same, with each artifact or its deletion notice',
    filters: period,
    item: harvestRecord,
    position: count,
    async read(filters, after, limit) {
      const modifiedMs = await requireServing(spp)
      const changes = await changesIn(spp, filters, after, limit)
      const page = withinBudget(changes, limit)
      const listed = new Set(page.map(({ change }) => change))
      // One that has changed again since has a later place, and comes there.
      const rows = (
        await readArtifacts(
          spp.database,
          'id',
          page.map(({ id }) => id),
        )
      )
        .filter((row) => listed.has(row.change) && isHarvestable(row))
        .sort((a, b) => a.change - b.change)
      const cover = await coverageOf(spp, rows)
      const next = page.length < changes.length ? page.at(-1)?.change : undefined
      return { items: rows.map((row) => recordOf(row, cover)), next, modifiedMs }
    },
  }),
  sppRoute({
    operation: 'harvestRecord',
    method: 'get',
    path: '/v1/harvest/GetRecord',
    summary: 'One record, by content hash or id',
    query: z.object({ id: artifactId }),
    replies: { 200: ['The artifact, or its tombstone.', harvestRecord], 404: ['There is none that may be harvested.'] },
    async handle(c, { query: { id } }) {
      const modifiedMs = await requireServing(spp)
      const by = contentHash.safeParse(id).success ? 'hash' : 'id'
      const rows = (await readArtifacts(spp.database, by, [id])).filter(isHarvestable)
      // A relayed tombstone can name any hash, and must not hide the artifact that has it.
      const row = rows.find(({ deleted }) => !deleted) ?? rows[0]
      if (!row) throw noSuchArtifact()
      return represent(c, recordOf(row, await coverageOf(spp, [row])), { modifiedMs })
    },
  }),
]
