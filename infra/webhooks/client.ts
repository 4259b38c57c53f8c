// Talks to URLs that strangers chose.
import { Resolver } from 'node:dns/promises'
import { Agent, buildConnector, request } from 'undici'
import { describeError } from '../errors.ts'
import { readLimited, TooLarge } from '../http.ts'
import { classifyAddress, literalAddress, type Reach } from './guard.ts'

export type GuardedClient = {
  /** Returns the status. A redirect is not followed, and the reply's body is not read. */
  post(url: string, headers: Record<string, string>, body: string): Promise<number>
  /** Follows no redirect and asks for no compression. Throws TooLarge as soon as the body passes `maxBytes`. */
  get(url: string, headers: Record<string, string>, maxBytes: number): Promise<{ status: number; body: Uint8Array }>
  close(): Promise<void>
}

/** `ca` replaces the system's certificate authorities. */
type Options = { reach: Reach; timeoutMs: number; ca?: string; resolve?(hostname: string): Promise<string[]> }

/** Not getaddrinfo: a few names that never answer would use up the threads that also check tokens. */
async function resolveInDns(hostname: string): Promise<string[]> {
  const resolver = new Resolver({ timeout: 2000, tries: 2 })
  return resolver.resolve4(hostname).catch(() => resolver.resolve6(hostname))
}

export function createGuardedClient({ reach, timeoutMs, ca, resolve }: Options): GuardedClient {
  const connectTo = buildConnector({ timeout: timeoutMs, ca })
  const lookUp = resolve ?? (reach === 'public' ? resolveInDns : undefined)

  async function permittedAddress(hostname: string): Promise<string> {
    const literal = literalAddress(hostname)
    const addresses = literal ? [literal] : ((await lookUp?.(hostname)) ?? [])
    const permitted = addresses.filter((address) => classifyAddress(address) === reach)
    const address = permitted[Math.floor(Math.random() * permitted.length)]
    if (address) return address
    throw new Error(reach === 'public' ? 'the host has no public address' : 'the sandbox delivers to loopback only')
  }

  const dispatcher = new Agent({
    // The socket is opened to the very address that was judged, so a name that changes its answer gains nothing.
    connect(options, callback) {
      permittedAddress(options.hostname)
        .then((address) => connectTo({ ...options, hostname: address }, callback))
        .catch((error) => callback(error, null))
    },
  })

  /** One deadline covers the whole exchange, so a body that trickles is cut off too. */
  async function inTime<T>(exchange: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const signal = AbortSignal.timeout(timeoutMs)
    try {
      return await exchange(signal)
    } catch (cause) {
      if (cause instanceof TooLarge) throw cause
      throw new Error(signal.aborted ? `no answer within ${timeoutMs} ms` : describeError(cause), { cause })
    }
  }

  return {
    post: (url, headers, body) =>
      inTime(async (signal) => {
        const reply = await request(url, { method: 'POST', headers, body, dispatcher, signal, reset: true })
        reply.body.on('error', () => undefined).destroy()
        return reply.statusCode
      }),
    get: (url, headers, maxBytes) =>
      inTime(async (signal) => {
        const reply = await request(url, { headers, dispatcher, signal })
        if (reply.statusCode === 200) return { status: 200, body: await readLimited(reply.body, maxBytes) }
        // Unread, so that a large error page is an outage and not a file that is too large.
        reply.body.on('error', () => undefined).destroy()
        return { status: reply.statusCode, body: new Uint8Array() }
      }),
    close: () => dispatcher.destroy(),
  }
}
