// Each result of a bulk lookup repeats its ancestors' bundles, so a small request can ask for a very large reply.
import { once } from 'node:events'
import { type IncomingMessage, request } from 'node:http'
import { json } from 'node:stream/consumers'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { createClient } from '../../clients/typescript/index.ts'
import { policy } from '../../schemas/records.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'
import { clientOptions } from '../toolkit/support.ts'

const MOST_IN_HAND = 12
const NESTED = ['nest.example', 'a.nest.example', 'b.a.nest.example', 'c.b.a.nest.example']
/** Each has twelve opt-outs above it. */
const below = (count: number) => Array.from({ length: count }, (_, n) => `n${n}.c.b.a.nest.example`)

let world: RunningWorld
beforeAll(async () => {
  world = await createRunningWorld()
  await Promise.all(
    NESTED.flatMap((domain) => policy.options.map((name) => world.api.anchor(domain, { policy: name }))),
  )
})
afterAll(() => world.stop())

test('a reply past 10,000 bundles is refused, and a checker asks again in halves', async () => {
  const { status, body } = await world.api.bulk(below(834))
  expect([status, body.error.code]).toEqual([400, 'REPLY_TOO_LARGE'])
  expect(body.error.message).toContain('10008 bundles')

  const sizes: number[] = []
  const checker = createClient(clientOptions(world)).checker({
    onReply: ({ reply }) => void sizes.push(reply.results.length),
  })
  const entries = await checker.check([...below(834), 'free.example'])
  expect(entries.map(({ verdict }) => verdict)).toEqual([...Array(834).fill('opted_out'), 'no_record'])
  expect(sizes).toEqual([417, 418])
})

test.for([
  ['a reply', {}],
  ['a replayed reply', { 'idempotency-key': 'the same' }],
] as const)('%s counts for its size until it has been read', async ([_kind, headers]) => {
  const { api } = world
  const unread: IncomingMessage[] = []
  const hangUp = () => unread.forEach((reply) => void reply.destroy())
  onTestFinished(hangUp)
  // Some 15 MB each. Counted by their bodies, 128 would be let in.
  await until('a refusal', async () => {
    const sent = request(`${api.url}/v1/lookup/bulk`, {
      method: 'POST',
      headers: { authorization: `Bearer ${api.accounts.lab.token}`, ...headers },
      agent: false,
    }).end(JSON.stringify({ domains: below(833) }))
    const [reply] = await once(sent, 'response')
    if (reply.statusCode === 200) return unread.push(reply) > MOST_IN_HAND
    return ((await json(reply)) as { degraded_components: string[] }).degraded_components.includes('capacity')
  })
  expect(unread.length).toBeGreaterThanOrEqual(5)
  expect(unread.length).toBeLessThanOrEqual(MOST_IN_HAND)
  hangUp()
  await until('room again', async () => (await api.bulk(below(833))).status === 200)
})
