// Posts to URLs that strangers chose.
import { Resolver } from 'node:dns/promises'
import { Agent, buildConnector, request } from 'undici'
import { describeError } from '../errors.ts'
import { classifyAddress, literalAddress, type Reach } from './guard.ts'

export type GuardedClient = {
  /** Returns the status. A redirect is not followed, and the reply's body is not read. */
  post(url: string, headers: Record<string, string>, body: string): Promise<number>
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

  return {
    async post(url, headers, body) {
      const signal = AbortSignal.timeout(timeoutMs)
      try {
        const reply = await request(url, { method: 'POST', headers, body, dispatcher, signal, reset: true })
        reply.body.on('error', () => undefined).destroy()
        return reply.statusCode
      } catch (cause) {
        throw new Error(signal.aborted ? `no answer within ${timeoutMs} ms` : describeError(cause), { cause })
      }
    },
    close: () => dispatcher.destroy(),
  }
}
