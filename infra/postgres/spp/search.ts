// The search index. It holds no body, so a query sorts and filters narrow rows.
import { utf8 } from '../../../core/bytes.ts'
import { earlier, parseTime } from '../../../core/time.ts'
import type { Timestamp } from '../../../schemas/primitives.ts'
import type { Artifact } from '../../../schemas/spp/artifact.ts'
import type { State } from '../../../schemas/spp/fields.ts'
import { asJson, type Database, type Sql, type Transaction } from '../client.ts'
import type { ArtifactRow } from './artifacts.ts'

/** Keeps a document's words well below the megabyte that a tsvector may take. */
const INDEXED_CHARACTERS = 100_000
const TERM_CHARACTERS = 200

/** Folded here, since Postgres folds only ASCII under the C locale. A cut can leave half a surrogate pair. */
const folded = (text: string, longest: number): string =>
  text
    .slice(0, longest)
    .normalize('NFKC')
    .toLowerCase()
    .slice(0, longest)
    .replace(/[\p{Cc}\p{Cs}]/gu, ' ')
    .trim()

const term = (text: string): string => folded(text, TERM_CHARACTERS)
/** Only letters, marks and digits, so that the parser finds no URLs or tags, and punctuation never hides a word. */
const words = (text: string): string => folded(text, INDEXED_CHARACTERS).replace(/[^\p{L}\p{M}\p{N}]+/gu, ' ')
const terms = (all: string[]): string[] => [...new Set(all.map(term))].filter((it) => it !== '')

function indexRow({ id, namespace, publisher_did, state, stored_at }: ArtifactRow, body: string) {
  const { title, summary = '', topics = [], authors = [], content, published_at = '' }: Artifact = JSON.parse(body)
  const names = authors.map(({ name }) => name)
  const text = content.format === 'html' ? content.value.replace(/<[^<>]*>/g, ' ') : content.value
  return {
    id,
    namespace,
    publisher_did,
    state,
    // A date in the future would stay at the top of every list.
    dated: earlier(parseTime(published_at) ?? stored_at, stored_at),
    bytes: utf8(body).length,
    topics: terms(topics),
    authors: terms(names),
    text: words([title, summary, ...topics, ...names, text].join(' ')),
  }
}

export async function addToIndex(tx: Transaction, artifacts: (ArtifactRow & { body: string })[]): Promise<void> {
  const rows = artifacts.map((row) => indexRow(row, row.body))
  await tx`
    insert into spp_search (id, dated, namespace, publisher_did, state, bytes, topics, authors, words)
    select id, dated, namespace, publisher_did, state, bytes, topics, authors, strip(to_tsvector('simple', text))
    from json_to_recordset(${asJson(tx, rows)}) as indexed(id text, dated timestamptz, namespace text, publisher_did text,
      state text, bytes int, topics text[], authors text[], text text)`
}

export async function removeFromIndex(tx: Transaction, ids: string[]): Promise<void> {
  await tx`delete from spp_search where id = any(${ids}::text[])`
}

export async function relabel(tx: Transaction, ids: string[]): Promise<void> {
  await tx`
    update spp_search set state = held.state, publisher_did = held.publisher_did
    from spp_artifacts as held where held.id = spp_search.id and held.id = any(${ids}::text[])`
}

export type Filter = {
  q?: string
  topic?: string
  author?: string
  namespace?: string
  publisher_did?: string
  provenance?: State
  from?: Timestamp
  until?: Timestamp
}
export type Hit = { id: string; dated: Timestamp; namespace: string; bytes: number }

/** Newest first. */
export function findHits(database: Database, filter: Filter, after: [Timestamp, string] | undefined, limit: number) {
  const values: string[] = []
  const value = (text: string): string => `$${values.push(text)}`
  const { q, topic, author, namespace, publisher_did, provenance, from, until } = filter
  const conditions = [
    q && `words @@ plainto_tsquery('simple', ${value(words(q))})`,
    topic && `topics @> array[${value(term(topic))}]`,
    author && `authors @> array[${value(term(author))}]`,
    namespace && `namespace = ${value(namespace)}`,
    publisher_did && `publisher_did = ${value(publisher_did)}`,
    provenance && `state = ${value(provenance)}`,
    from && `dated >= ${value(from)}`,
    until && `dated <= ${value(until)}`,
    after && `(dated, id) < (${value(after[0])}, ${value(after[1])})`,
  ].filter(Boolean)
  // Not prepared: a common word wants the index of dates and a rare one that of words, so no plan may be kept.
  return database.unsafe<Hit[]>(
    `select id, dated, namespace, bytes from spp_search where ${conditions.join(' and ') || 'true'}
     order by dated desc, id desc limit ${value(String(limit))}`,
    values,
    { prepare: false },
  )
}

type TopicRow = { id: string; count: number }

const MAX_TOPICS = 10_000

/** The most used ones, in the order in which JavaScript compares their names. */
export async function countTopics(sql: Sql): Promise<TopicRow[]> {
  const rows = await sql<TopicRow[]>`
    select topic as id, count(*) from spp_search, unnest(topics) as topic
    group by topic order by count(*) desc, topic limit ${MAX_TOPICS}`
  return [...rows].sort((a, b) => (a.id < b.id ? -1 : 1))
}
