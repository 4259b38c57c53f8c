// What all reading routes share: the check that content may be served, and paging.
import { z } from 'zod'
import { readCursor, writeCursor } from '../../core/spp/paging.ts'
import { parseTime } from '../../core/time.ts'
import { optoutsChangedAt } from '../../infra/postgres/spp/log.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { closed, requireStanding } from '../../infra/spp/standing.ts'
import { MAX_PAGE_ITEMS } from '../../schemas/spp/fields.ts'
import { pageOf } from '../../schemas/spp/replies.ts'
import type { ApiContext, Route } from '../route.ts'
import { sppRoute } from './dialect.ts'
import { represent } from './replies.ts'

/** Throws unless content may be served. Returns a time after which nothing that is served has changed. */
export async function requireServing({ database }: Spp): Promise<number> {
  const [standing, optouts] = await Promise.all([requireStanding(database), optoutsChangedAt(database)])
  // With no key left to sign a receipt, a publisher could no longer take anything down.
  if (standing.closed) throw closed()
  return Math.max(standing.last_change / 1000, optouts ? Date.parse(optouts) : 0)
}

/** A form sends its empty fields too. */
export const optional = <T extends z.ZodType<unknown, string>>(schema: T, description: string) =>
  z
    .union([z.literal('').transform(() => undefined), schema])
    .optional()
    .describe(description)

export const time = z.string().transform((text, context) => {
  const parsed = parseTime(text)
  if (!parsed) context.addIssue('must be an RFC 3339 time, or a date')
  return parsed ?? z.NEVER
})

export const wholeNumber = z
  .string()
  .regex(/^\d{1,15}$/, 'must be a whole number')
  .transform(Number)

const paging = z.object({
  limit: z
    .string()
    .regex(/^0*[1-9]\d*$/, 'must be a whole number above 0')
    .optional()
    .describe(`50 if absent. Anything above ${MAX_PAGE_ITEMS} counts as ${MAX_PAGE_ITEMS}.`),
  cursor: z
    .string()
    .max(4096)
    .optional()
    .describe('From the Link header or next_cursor of the same query, within 24 hours.'),
})

type Page<Position> = { items: (string | object)[]; next?: Position; modifiedMs: number }

/** For rows that were read with one to spare, to see whether there are more. */
export const pageFrom = <Row, Position>(rows: Row[], limit: number, positionOf: (row: Row) => Position) => ({
  rows: rows.slice(0, limit),
  next: rows.length > limit ? positionOf(rows[limit - 1] as Row) : undefined,
})

type List<Shape extends z.ZodRawShape, Position> = Pick<Route, 'operation' | 'path' | 'summary'> & {
  filters: Shape
  item: z.ZodType
  position: z.ZodType<Position>
  /** The /api/v1 form: an array with nothing around it. */
  bare?: boolean
  replies?: Route['replies']
  /** An item that is a string is JSON already. */
  read(
    filters: z.output<z.ZodObject<Shape>>,
    after: Position | undefined,
    limit: number,
    c: ApiContext,
  ): Promise<Page<Position>>
}

export function listRoute<Shape extends z.ZodRawShape, Position>(spp: Spp, list: List<Shape, Position>): Route {
  const { filters: shape, item, position, bare, read, replies, ...named } = list
  return sppRoute({
    ...named,
    method: 'get',
    query: paging.extend(shape) as z.ZodType,
    replyHeaders: { Link: 'rel="next", if there is another page.' },
    replies: { 200: ['A page.', bare ? z.array(item) : pageOf(item)], ...replies },
    async handle(c, { query }) {
      const { limit = '50', cursor, ...filters } = query as z.output<typeof paging>
      const { pathname, searchParams } = new URL(c.req.url)
      const binding = { pathname, filters }
      const after = cursor ? readCursor(cursor, position, binding, Date.now()) : undefined
      const page = await read(
        filters as z.output<z.ZodObject<Shape>>,
        after,
        Math.min(Number(limit), MAX_PAGE_ITEMS),
        c,
      )
      // Dated by the hour, so that a page that has not changed keeps its ETag.
      const next = page.next !== undefined && writeCursor(page.next, binding, new Date().setUTCMinutes(0, 0, 0))
      if (next) {
        searchParams.set('cursor', next)
        c.header('Link', `<${spp.publicUrl}${pathname}?${searchParams}>; rel="next"`)
      }
      const array = `[${page.items.map((it) => (typeof it === 'string' ? it : JSON.stringify(it))).join(',')}]`
      return represent(c, bare ? array : `{"items":${array}${next ? `,"next_cursor":"${next}"` : ''}}`, page)
    },
  })
}
