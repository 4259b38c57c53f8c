import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { clientAddress } from '../../api/client-address.ts'
import { type Bucket, DEFAULT_LIMITS, type Window } from '../../core/limits.ts'
import { storeLimits } from '../../infra/postgres/accounts.ts'
import { readSettings } from '../../infra/settings/settings.ts'
import type { Client } from '../support/client.ts'
import { inParallel } from '../support/wait.ts'
import { createWorld, type World } from '../support/world.ts'
import { outcome, type Reply, tally, untilOutcome } from './support/replies.ts'

let world: World
let urls: (string | undefined)[]
let unlimited: string | undefined
beforeAll(async () => {
  world = await createWorld({ env: { RATE_LIMITS: 'on', TRUSTED_PROXIES: '127.0.0.1' } })
  const start = async (env = {}) => (await world.start({ roles: ['api'], env })).url
  urls = [await start(), await start()]
  unlimited = await start({ RATE_LIMITS: 'off' })
  // Every lease is logged. Windows last an hour, however slow the machine, except those of the limits 3 and 4.
  await world.sql.unsafe(`
    create table leases (key text);
    create function lengthen() returns trigger language plpgsql as $$ begin
      if new.key !~ ' [34]/' then new.ends_at = now() + interval '1 hour'; end if;
      insert into leases values (new.key);
      return new;
    end $$;
    create trigger lengthen before insert on rate_windows for each row execute function lengthen()`)
})
afterAll(() => world.stop())

const NOBODY = `/v1/optouts/${'0'.repeat(26)}`
const REQUESTS = {
  submit: (api, n) => api.submit(`site-${n}.example`),
  status: (api) => api.publisher(NOBODY),
  withdraw: (api, n) =>
    n % 4 < 2 ? api.publisher(NOBODY, { method: 'DELETE' }) : api.publisher(`${NOBODY}/withdraw`, { json: {} }),
  rotate: (api) => api.publisher('/v1/keys/rotate?kind=webhook', { json: {} }),
  lookup: (api) => api.lookup('a.example'),
  bulk: (api) => api.bulk(['a.example']),
} satisfies Partial<Record<Bucket, (api: Client, n: number) => Promise<Reply>>>

/** Sends the requests to the two replicas in turn. */
const spread = (
  api: Awaited<ReturnType<World['client']>>,
  count: number,
  request: (api: Client, n: number) => Promise<Reply>,
) => inParallel([...Array(count).keys()], 4, (n) => request(api.at(urls[n % 2]), n))

const admitted = (replies: Reply[]): number => replies.filter(({ status }) => status !== 429).length

test('the defaults are the published ones', () => {
  expect(DEFAULT_LIMITS).toMatchObject({
    submit: { minute: 10, hour: 100, day: 1000 },
    status: { minute: 60 },
    withdraw: { minute: 10, day: 100 },
    lookup: { second: 100, minute: 1000, day: 100_000 },
    bulk: { second: 10, minute: 100, day: 10_000 },
    public: { second: 50 },
  })
})

describe.concurrent('across two replicas', () => {
  test.each([
    ['submit', 10],
    ['status', 60],
    ['withdraw', 10],
    ['rotate', 10],
    ['lookup', 100],
    ['bulk', 10],
  ] as const)('%s admits %i of a burst', async (bucket, limit) => {
    const replies = await spread(await world.client(urls[0]), limit + 24, REQUESTS[bucket])
    expect(admitted(replies)).toBe(limit)
    const [refused] = replies.filter(({ status }) => status === 429)
    expect([outcome(refused), refused.headers.get('x-akaeon-ratelimit-remaining')]).toEqual(['429 RATE_LIMITED', '0'])
    expect((await REQUESTS[bucket](await world.client(urls[0]), 0)).headers.get('x-akaeon-ratelimit-remaining')).toBe(
      String(limit - 1),
    )
  })

  test.each<[keyof typeof REQUESTS, Window, number]>([
    ['submit', 'hour', 3600],
    ['submit', 'day', 86_400],
    ['withdraw', 'day', 86_400],
    ['lookup', 'minute', 60],
    ['lookup', 'day', 86_400],
    ['bulk', 'minute', 60],
    ['bulk', 'day', 86_400],
  ])('%s is held to its %s, with the wait in Retry-After', async (bucket, window, seconds) => {
    const api = await world.client(urls[0])
    for (const { account_id } of Object.values(api.accounts))
      await storeLimits(world.sql, account_id, { [bucket]: { [window]: 4 } })
    const replies = await spread(api, 10, REQUESTS[bucket])
    expect(admitted(replies)).toBe(4)
    const [{ body, headers }] = replies.filter(({ status }) => status === 429)
    expect(body.error.message).toBe(`the limit of 4 requests per ${window} is used up`)
    expect(Number(headers.get('retry-after'))).toSatisfy((wait: number) => wait <= seconds && wait > seconds - 60)
  })

  test('100 lookups cost about ten writes, and refusals none', async () => {
    const api = await world.client(urls[0])
    expect(admitted(await spread(api, 200, REQUESTS.lookup))).toBe(100)
    const key = `lookup ${api.accounts.lab.token.slice(9, 17)} 100/second`
    expect((await world.sql`select from leases where key = ${key}`).length).toBeOneOf([10, 11])
  })

  test('a window opens again, and rotation brings no new allowance', async () => {
    const api = await world.client(urls[0])
    await storeLimits(world.sql, api.accounts.lab.account_id, { lookup: { second: 3 }, bulk: { day: 1 } })
    await untilOutcome('429 RATE_LIMITED', async () => (await spread(api, 12, REQUESTS.lookup))[11])
    await untilOutcome('200', () => api.lookup('a.example'))
    expect(outcome(await api.bulk([]))).toBe('200')
    const { token } = (await api.lab('/v1/keys/rotate', { json: {} })).body
    expect(outcome(await api.call('/v1/lookup/bulk', { token, json: { domains: [] } }))).toBe('429 RATE_LIMITED')
  })

  test('public routes admit 50 for each address, whatever a client puts before its own', async () => {
    const from = (forwarded: string, api: Client) =>
      api.call('/v1/public/registry-key', { headers: { 'x-forwarded-for': forwarded } })
    const api = await world.client(urls[0])
    expect(admitted(await spread(api, 70, (at, n) => from(`198.51.100.${n}, 192.0.2.1`, at)))).toBe(50)
    expect(outcome(await from('192.0.2.2', api))).toBe('200')
  })

  test('with the limits off, requests are counted and none is refused', async () => {
    const api = await world.client(unlimited)
    const replies = await inParallel([...Array(12).keys()], 1, (n) => REQUESTS.submit(api, n))
    expect(tally(replies)).toEqual({ 202: 12 })
    expect(replies.map(({ headers }) => headers.get('x-akaeon-ratelimit-remaining')).join('')).toBe('987654321000')
  })
})

test.each([
  ['192.0.2.9', '198.51.100.1', '192.0.2.9'],
  ['10.0.0.1', '203.0.113.5, 198.51.100.1, 10.0.0.2', '198.51.100.1'],
  ['::ffff:10.0.0.1', '198.51.100.1:4711', '198.51.100.1'],
  ['10.0.0.1', '[2001:db8:1:2:3::4]:443', '2001:db8:1:2::/64'],
  ['10.0.0.1', '198.51.100.1, unknown', '10.0.0.1'],
  ['10.0.0.1', undefined, '10.0.0.1'],
])('behind proxies in 10.0.0.0/8, %s forwarding for %s counts as %s', (peer, forwarded, client) => {
  const { trustedProxies } = readSettings(
    { ...world.env, TRUSTED_PROXIES: '10.0.0.0/8' },
    { anchors: false, sandbox: true },
  )
  expect(clientAddress(peer, forwarded, trustedProxies)).toBe(client)
})
