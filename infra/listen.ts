import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { createAdaptorServer, type HttpBindings } from '@hono/node-server'
import { SECOND } from '../core/time.ts'
import { describeError, errorCode, OperatorError } from './errors.ts'
import type { Stoppable } from './loops.ts'

export type Handler = (request: Request, env: HttpBindings) => Response | Promise<Response>
export type Listener = Stoppable & { url: string; port: number }

/** Each can hold a request's headers before any handler sees it. One more is closed unanswered. */
const MAX_CONNECTIONS = 16_384

/** Room for the longest values that the schemas allow, percent-encoded, so that the API can say what is wrong. */
const MAX_HEADER_BYTES = 128 * 1024

const explain = (error: unknown, host: string, port: number): string =>
  ({
    EADDRINUSE: `port ${port} on ${host} is in use: stop what holds it, or choose another port`,
    EACCES: `this user may not listen on port ${port}: choose one above 1023`,
  })[errorCode(error)] ?? `cannot listen on ${host}:${port}: ${describeError(error)}`

/** Serves HTTP. `stop` lets requests in progress finish, for up to `drainMs`. */
export async function listen(handler: Handler, host: string, port: number, drainMs = 10 * SECOND): Promise<Listener> {
  const server = createAdaptorServer({
    fetch: (request, env) => handler(request, env as HttpBindings),
    serverOptions: {
      maxHeaderSize: MAX_HEADER_BYTES,
      headersTimeout: 10 * SECOND,
      requestTimeout: 30 * SECOND,
      keepAliveTimeout: 65 * SECOND,
    },
  }) as Server
  server.maxConnections = MAX_CONNECTIONS
  await new Promise<void>((resolve, reject) => {
    server.once('error', (error) => reject(new OperatorError(explain(error, host, port), { cause: error })))
    server.listen({ host, port, backlog: 4096 }, resolve)
  })
  const bound = (server.address() as AddressInfo).port
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    port: bound,
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve))
      const sweeping = setInterval(() => server.closeIdleConnections(), 20)
      const deadline = setTimeout(() => server.closeAllConnections(), drainMs)
      await closed
      clearInterval(sweeping)
      clearTimeout(deadline)
    },
  }
}
