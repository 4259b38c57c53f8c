// The gateway's index: the only place that knows the block of a bundled item.
import { Hono } from 'hono'
import { z } from 'zod'
import { idOf } from '../../../core/arweave/signature.ts'
import { utf8 } from '../../../core/bytes.ts'
import { checked, Refusal, readJson } from '../refusal.ts'
import type { Chain, Entry } from './chain.ts'
import { transactionsArguments } from './graphql-arguments.ts'

const MAX_QUERY_BYTES = 64 * 1024
const DEFAULT_PAGE = 10
const LARGEST_PAGE = 100

/** GraphQL takes a single value where a list is expected. */
const listOf = <T>(item: z.ZodType<T>): z.ZodType<T[]> => z.preprocess((value) => [value].flat(), z.array(item))

const graphqlRequest = z.object({ query: z.string(), variables: z.record(z.string(), z.unknown()).nullish() })
const search = z.strictObject({
  ids: listOf(z.string()).nullish(),
  owners: listOf(z.string()).nullish(),
  tags: listOf(z.strictObject({ name: z.string(), values: listOf(z.string()) })).nullish(),
  first: z.number().int().min(1).nullish(),
  after: z
    .string()
    .regex(/^([0-9a-z]{12}-[0-9]{12})?$/, 'is not a cursor of this gateway')
    .nullish(),
  sort: z.enum(['HEIGHT_ASC', 'HEIGHT_DESC']).nullish(),
})
type Search = z.infer<typeof search>

const padded = (number: number): string => String(number).padStart(12, '0')

/** Cursors sort as their entries do: by height, then by arrival, with the pending ones last. */
const cursorOf = ({ block, sequence }: Entry): string =>
  `${block ? padded(block.height) : 'pending00000'}-${padded(sequence)}`

const matches = (entry: Entry, { owners, tags }: Search): boolean =>
  (!owners?.length || owners.includes(entry.owner)) &&
  (tags ?? []).every(({ name, values }) => entry.tags.some((tag) => tag.name === name && values.includes(tag.value)))

const nodeOf = ({ id, kind, owner, tags, data, block }: Entry): object => ({
  id,
  owner: { address: owner },
  tags,
  data: { size: String(Buffer.byteLength(data, 'base64url')) },
  block: block ? { id: block.hash, height: block.height, timestamp: block.timestamp } : null,
  // The bundle is only a name. It changes with the block, as it does when Turbo repacks an item.
  bundledIn: kind === 'data_item' && block ? { id: idOf(utf8(block.hash)) } : null,
})

function pageOf(chain: Chain, filter: Search): object {
  const { ids, after, first, sort } = filter
  const precedes = (a: string, b: string): boolean => (sort === 'HEIGHT_ASC' ? a < b : a > b)
  const candidates = ids?.length ? [...new Set(ids)].flatMap((id) => chain.find(id) ?? []) : chain.entries()
  const rest = candidates
    .filter((entry) => matches(entry, filter))
    .map((entry) => ({ entry, cursor: cursorOf(entry) }))
    .filter(({ cursor }) => !after || precedes(after, cursor))
    .sort((a, b) => (precedes(a.cursor, b.cursor) ? -1 : 1))
  const size = Math.min(first ?? DEFAULT_PAGE, LARGEST_PAGE)
  const edges = rest.slice(0, size).map(({ entry, cursor }) => ({ cursor, node: nodeOf(entry) }))
  return { pageInfo: { hasNextPage: rest.length > size }, edges }
}

export function graphqlRoutes(chain: Chain): Hono {
  return new Hono().post('/graphql', async (c) => {
    try {
      const { query, variables } = checked(graphqlRequest, await readJson(c.req.raw, MAX_QUERY_BYTES))
      const filter = checked(search, transactionsArguments(query, variables ?? {}))
      return c.json({ data: { transactions: pageOf(chain, filter) } })
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      return c.json({ errors: [{ message: error.message }] }, error.status)
    }
  })
}
