// Several gateways as one: any of them may be down, behind or talking nonsense.
import { type Gateway, GatewayError, type Location, readGateway, type Transport } from '../../core/arweave/gateway.ts'
import { describeError } from '../errors.ts'
import { request } from '../http.ts'
import type { SignedUpload } from '../postgres/uploads.ts'
import { gatewayTransport } from './transport.ts'

export type Remote = Gateway & { url: string; host: string; transport: Transport }

/**
 * With "unknown" comes a height that every gateway which said so had already reached. It is `doubtful` if it may be
 * no more than a cached 404.
 */
export type Whereabouts = Location & { atHeight: number; doubtful?: boolean }

export type Gateways = {
  /** The first good answer, starting with the gateway that gave the last one. Throws a GatewayError if none does. */
  first<T>(ask: (remote: Remote) => Promise<T>): Promise<T>
  /** The same, asking all at once. */
  any<T>(ask: (remote: Remote) => Promise<T>): Promise<T>
  locate(txId: string, mode: SignedUpload['mode']): Promise<Whereabouts>
  /** The time by a clock that is not ours: a gateway's Date header. NaN if it sends none. */
  clock(): Promise<number>
}

/** A bare node has none. */
const hasIndex = (remote: Remote): Promise<boolean> =>
  remote.transport('/graphql', '{}').then(
    ({ status }) => status !== 404,
    () => true,
  )

async function locateAt(remote: Remote, txId: string, mode: SignedUpload['mode']): Promise<Whereabouts> {
  const atHeight = await remote.height()
  const location = await remote.locate(txId, mode === 'TURBO' ? 'data_item' : 'transaction')
  if (location.state !== 'unknown' || mode === 'TURBO') return { ...location, atHeight }
  // A gateway can cache a 404 for hours. Its index, where it has one, is not cached.
  const indexed = await remote.locate(txId, 'data_item').catch(() => undefined)
  if (!indexed) return { ...location, atHeight, doubtful: await hasIndex(remote) }
  return { ...(indexed.state === 'mined' ? indexed : location), atHeight }
}

function progress(found: Whereabouts): number {
  if (found.state === 'mined') return found.confirmations
  if (found.state === 'pending') return -1
  return found.doubtful ? Number.MIN_SAFE_INTEGER : -2 - found.atHeight
}

export function createGateways(urls: string[], timeoutMs: number): Gateways {
  const remotes = urls.map((url): Remote => {
    const transport = gatewayTransport(url, timeoutMs)
    return { ...readGateway(transport), url, host: new URL(url).host, transport }
  })
  let preferred = 0

  const gateways: Gateways = {
    clock: () =>
      gateways.first(async ({ url }) => {
        const { headers } = await request(`${url}/info`, { timeoutMs, maxBytes: 64 * 1024 })
        return Date.parse(headers.get('date') ?? '')
      }),

    async first(ask) {
      const problems: string[] = []
      for (const remote of [...remotes.slice(preferred), ...remotes.slice(0, preferred)]) {
        try {
          const answer = await ask(remote)
          preferred = remotes.indexOf(remote)
          return answer
        } catch (error) {
          problems.push(`${remote.host}: ${describeError(error)}`)
        }
      }
      throw new GatewayError(problems.join('; '))
    },

    any: (ask) =>
      Promise.any(remotes.map(ask)).catch(({ errors }: AggregateError) => {
        throw new GatewayError(errors.map((error, n) => `${remotes[n]?.host}: ${describeError(error)}`).join('; '))
      }),

    async locate(txId, mode) {
      const problems: string[] = []
      const asked = remotes.map((remote) =>
        locateAt(remote, txId, mode).catch((error) => void problems.push(`${remote.host}: ${describeError(error)}`)),
      )
      const answers = (await Promise.all(asked)).filter((answer) => answer !== undefined)
      const [best] = answers.sort((a, b) => progress(b) - progress(a))
      if (!best) throw new GatewayError(problems.join('; '))
      return best
    },
  }
  return gateways
}
