// Finding artifacts, topics and publishers. Nothing here records what was asked, or by whom.
import { z } from 'zod'
import { parseDomainOrUrl } from '../../core/domain.ts'
import { rememberLast } from '../../infra/memo.ts'
import { publishersAfter } from '../../infra/postgres/spp/publishers.ts'
import { countTopics } from '../../infra/postgres/spp/search.ts'
import { search } from '../../infra/spp/catalogue.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { domainName } from '../../schemas/primitives.ts'
import { artifactId, did, label, state } from '../../schemas/spp/fields.ts'
import { entry, publisherSummary, topicSummary } from '../../schemas/spp/replies.ts'
import type { Route } from '../route.ts'
import { listRoute, optional, pageFrom, requireServing, time } from './lists.ts'

const host = z.string().transform((text, context) => {
  const parsed = parseDomainOrUrl(text)
  if (!parsed.ok) context.addIssue(parsed.problem)
  return parsed.ok ? parsed.domain : z.NEVER
})

const filters = {
  q: optional(label(500), 'Words that must all be in the title, summary, topics, authors or text.'),
  topic: optional(label(500), 'A whole topic, in any case.'),
  author: optional(label(500), "An author's whole name, in any case."),
  publisher_did: optional(did, 'The DID that signed, claimed or adopted it.'),
  namespace: optional(host, 'The host of its canonical link.'),
  provenance: optional(state, 'Its present state.'),
  from: optional(time, 'Published at or after this.'),
  until: optional(time, 'Published at or before this.'),
  exclude_opted_out: optional(z.stringbool(), 'Leave out hosts that an opt-out covers, or is about to.'),
}

const searching = (spp: Spp, named: Pick<Route, 'operation' | 'path' | 'summary'> & { bare?: boolean }): Route =>
  listRoute(spp, {
    ...named,
    filters,
    item: entry,
    position: z.tuple([time, artifactId]),
    async read(query, after, limit) {
      const modifiedMs = await requireServing(spp)
      return { ...(await search(spp, query, after, limit)), modifiedMs }
    },
  })

function listingTopics(spp: Spp): Route {
  // Counting reads the whole index, so callers share one count for as long as nothing changes.
  const topicsAsOf = rememberLast((_modifiedMs: number) => countTopics(spp.database))
  return listRoute(spp, {
    operation: 'listTopics',
    path: '/api/v1/topics',
    summary: 'The 10,000 most used topics of what may be indexed, with their counts',
    filters: {},
    item: topicSummary,
    position: label(200),
    bare: true,
    async read(_filters, after = '', limit) {
      const modifiedMs = await requireServing(spp)
      const rest = (await topicsAsOf(modifiedMs)).filter(({ id }) => id > after)
      const { rows, next } = pageFrom(rest, limit, (it) => it.id)
      return { items: rows.map(({ id, count }) => ({ id, label: id, count })), next, modifiedMs }
    },
  })
}

export const searchRoutes = (spp: Spp): Route[] => [
  searching(spp, { operation: 'searchArtifacts', path: '/v1/artifacts', summary: 'Search artifacts, newest first' }),
  searching(spp, {
    operation: 'searchEntries',
    path: '/api/v1/search',
    summary: 'The same search, as an array',
    bare: true,
  }),
  searching(spp, {
    operation: 'listRecentEntries',
    path: '/api/v1/recent',
    summary: 'The newest artifacts',
    bare: true,
  }),
  listingTopics(spp),
  listRoute(spp, {
    operation: 'listPublishers',
    path: '/api/v1/publishers',
    summary: 'Claimed namespaces, with their keys, consent and last harvest',
    filters: { namespace: optional(host, 'Only this one.') },
    item: publisherSummary,
    position: domainName,
    bare: true,
    async read({ namespace }, after, limit) {
      await requireServing(spp)
      const { rows, next } = pageFrom(
        await publishersAfter(spp.database, after ?? '', limit + 1, namespace),
        limit,
        (it) => it.namespace,
      )
      // A harvest's report changes without the log, so no earlier time can be vouched for.
      return { items: rows.map((row) => publisherSummary.parse(row)), next, modifiedMs: Date.now() }
    },
  }),
]
