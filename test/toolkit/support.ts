import { request } from '../../infra/http.ts'
import { listen } from '../../infra/listen.ts'
import type { RunningWorld } from '../support/world.ts'

export const jsonLines = (text: string) => text.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []))

export const clientEnv = ({ api, registry, gateway }: RunningWorld, role: 'lab' | 'publisher' = 'lab') => ({
  AKAEON_URL: api.url,
  AKAEON_TOKEN: api.accounts[role].token,
  AKAEON_KEY: registry.publicKey,
  AKAEON_GATEWAY: gateway.url,
  AKAEON_NETWORK: 'sandbox',
})

export const clientOptions = ({ api, registry, gateway }: RunningWorld) => ({
  url: api.url,
  token: api.accounts.lab.token,
  key: registry.publicKey,
  gateway: gateway.url,
  network: 'sandbox',
  firstRetryMs: 1,
})

type Seen = { path: string; headers: Headers; body: string }
type Forward = (changes?: Partial<Seen>) => Promise<Response>

/** A server in front of another. It notes each request, and `meddle` may answer in its place. */
export async function startProxy(
  target: string,
  meddle?: (seen: Seen, forward: Forward) => Promise<Response> | Response,
) {
  const seen: Seen[] = []
  const listener = await listen(
    async (incoming) => {
      const { pathname, search } = new URL(incoming.url)
      const one = { path: pathname + search, headers: incoming.headers, body: await incoming.text() }
      seen.push(one)
      const forward: Forward = async (changes) => {
        const { path, body } = { ...one, ...changes }
        const headers = { authorization: incoming.headers.get('authorization') ?? '' }
        const reply = await request(target + path, {
          method: body ? 'POST' : 'GET',
          headers,
          body: body || undefined,
          timeoutMs: 60_000,
          maxBytes: 2 ** 26,
        })
        return new Response(Uint8Array.from(reply.body), { status: reply.status })
      }
      return meddle ? meddle(one, forward) : forward()
    },
    '127.0.0.1',
    0,
    0,
  )
  return { ...listener, seen }
}
