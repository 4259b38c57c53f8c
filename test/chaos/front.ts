import { Hono } from 'hono'
import { request } from '../../infra/http.ts'
import { listen } from '../../infra/listen.ts'
import { hostFiles } from '../../infra/sandbox/files.ts'

/** The public address: it takes the API processes in turn, and hosts the SPP publisher's files. */
export function startFront(apiUrls: string[], surprises: string[]) {
  let turn = 0
  const app = new Hono().route('/sandbox', hostFiles().routes).all('*', async ({ req }) => {
    const { pathname, search } = new URL(req.url)
    const { host: _host, connection: _connection, 'accept-encoding': _encodings, ...headers } = req.header()
    const sent = {
      method: req.method as 'GET',
      headers: { ...headers, 'accept-encoding': 'identity' },
      body: (await req.text()) || undefined,
    }
    const reply = await request(apiUrls[turn++ % apiUrls.length] + pathname + search, {
      ...sent,
      timeoutMs: 30_000,
      maxBytes: 2 ** 24,
    }).catch(() => undefined)
    if (reply?.status === 500) surprises.push(`${req.method} ${pathname} answered 500`)
    return new Response(reply && Uint8Array.from(reply.body), { status: reply?.status ?? 502, headers: reply?.headers })
  })
  return listen(app.fetch, '127.0.0.1', 0, 0)
}
