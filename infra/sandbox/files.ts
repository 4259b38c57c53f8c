// Stands in for every publisher's web server: what would be at https://HOST/PATH is at /sandbox/files/HOST/PATH.
import { type Context, Hono } from 'hono'
import type { Stoppable } from '../loops.ts'
import { openJournal } from './journal.ts'
import { readBody } from './refusal.ts'
import { route } from './routes.ts'

const MAX_FILE_BYTES = 4 * 1024 * 1024

type Change = { name: string; base64: string | null }

/** The host, the path and the query. */
function nameOf(c: Context): string {
  const { pathname, search } = new URL(c.req.url)
  return pathname.slice(pathname.indexOf('/files/') + '/files/'.length) + search
}

export function hostFiles(folder?: string): Stoppable & { routes: Hono } {
  const files = new Map<string, string>()
  const journal = openJournal<Change>(folder, 'files.jsonl', ({ name, base64 }) =>
    base64 === null ? files.delete(name) : files.set(name, base64),
  )
  const put = route(async (c) => {
    const base64 = Buffer.from(await readBody(c.req.raw, MAX_FILE_BYTES)).toString('base64')
    journal.commit([{ name: nameOf(c), base64 }])
  })
  const remove = route((c) => journal.commit([{ name: nameOf(c), base64: null }]))

  const routes = new Hono()
    .put('/files/*', put)
    .delete('/files/*', remove)
    .get('/files/*', (c) => {
      const base64 = files.get(nameOf(c))
      if (base64 === undefined) return c.json({ error: { code: 'NOT_FOUND', message: 'no such file is hosted' } }, 404)
      return c.body(Buffer.from(base64, 'base64'), 200, { 'Content-Type': 'application/json' })
    })
  return { routes, stop: async () => journal.close() }
}
