import { createHash } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { starting } from '../../cli/readiness.ts'
import type { Client } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'
import { startPostgresProxy } from './support/proxy.ts'
import { idsOf, outcome, times } from './support/replies.ts'

let world: RunningWorld
let replica: Client
let apex: string, news: string, host: string, idn: string, future: string
beforeAll(async () => {
  world = await createRunningWorld()
  const { api } = world
  replica = api.at((await world.start({ roles: ['api'], env: { PUBLIC_URL: api.url } })).url)
  ;[apex, news, host, idn, future] = idsOf(
    await Promise.all([
      api.anchor('paper.example'),
      api.anchor('news.paper.example'),
      api.anchor('host.paper.example', { scope: 'subdomain' }),
      api.anchor('xn--fa-hia.example'),
      api.anchor('future.example', { effective_from: '2999-01-01T01:30:00.5+01:30' }),
    ]),
  )
})
afterAll(() => world.stop())

const sha256 = (text: string) => createHash('sha256').update(text).digest('hex')

describe.concurrent('a lookup', () => {
  test('finds what covers a name, nearest first, however the name is spelled', async () => {
    const cases: [string, string[]][] = [
      ['a.b.news.paper.example', [news, apex]],
      ['host.paper.example', [host, apex]],
      ['www.host.paper.example', [apex]],
      [' _Dmarc.PAPER.example. ', [apex]],
      ['newspaper.example', []],
      ['www.Faß.example', [idn]],
      ['fass.example', []],
      ['future.example', [future]],
      ['co.uk', []],
    ]
    for (const [name, ids] of cases) {
      const { body } = await world.api.lookup(name)
      expect([name, idsOf(body.optouts), 'no_optouts_attestation' in body]).toEqual([name, ids, ids.length === 0])
    }
    expect((await world.api.status(future)).canonical_record.effective_from).toBe('2999-01-01T00:00:00Z')
  })

  test("that shares its query with others gets none of the others' records", async () => {
    const names = ['paper.example', 'fass.example', 'future.example', 'newspaper.example']
    const replies = await Promise.all(
      names.flatMap((name) => Array.from({ length: 5 }, () => world.api.lab(`/v1/lookup?domain=${name}&proof=true`))),
    )
    const shown = replies.map(({ body }) => idsOf([...body.optouts, ...(body.proof?.later_records ?? [])]))
    expect(shown).toEqual([[apex], [], [future], []].flatMap((ids) => Array(5).fill(ids)))
  })

  test('takes as_of in any spelling, and signs a message of its own for it', async () => {
    const spellings = [
      '2020-05-11',
      '2020-05-11T00:00:00Z',
      '2020-05-11t00:00:00.999z',
      '2020-05-11T02:00:00%2B02:00',
      '2020-05-11T02:00:00+02:00',
      '2020-05-10T19:00:00-05:00',
    ]
    for (const spelling of spellings) {
      const { body } = await world.api.lab(`/v1/lookup?domain=paper.example&as_of=${spelling}`)
      expect(body).toMatchObject({ as_of: '2020-05-11T00:00:00Z', optouts: [] })
      expect(body.no_optouts_attestation.canonical_message).toBe(
        `akaeon-registry:no-optouts-as-of:v1|paper.example|2020-05-11T00:00:00Z|${body.lookup_at}`,
      )
      expect(body.lookup_at > '2021').toBe(true)
    }
    expect(outcome(await world.api.lookup('paper.example', { as_of: new Date().toISOString() }))).toBe('200')
    expect(outcome(await world.api.lookup('paper.example', { as_of: '2999-01-01' }))).toBe('400 INVALID_DATE')
  })

  test('is the same on any replica, now and later, and never denies a record that is in a block', async () => {
    const { api } = world
    const seen = new Map<string, { optouts: unknown[]; anchor_pending?: true; no_optouts_attestation?: unknown }>()
    const watch = (what: string, isDone: (count: number) => boolean) =>
      until(what, async () => {
        const replies = await times(2, (n) => (n ? api : replica).lookup('history.example'))
        for (const { body } of replies) {
          expect(body).toEqual(seen.get(body.lookup_at) ?? body)
          seen.set(body.lookup_at, body)
        }
        return replies.every(({ body }) => isDone(body.optouts.length))
      })
    await watch('nothing', (count) => count === 0)
    const [optout] = await Promise.all([api.anchor('history.example'), watch('the opt-out', (count) => count === 1)])
    const denials = [...seen].filter(([, body]) => body.no_optouts_attestation).map(([at]) => at)
    expect(denials.sort().at(-1)?.localeCompare(optout.anchor.arweave_block_timestamp)).toBeLessThanOrEqual(0)
    await Promise.all([api.withdraw(optout.submission_id), watch('the withdrawal', (count) => count === 0)])

    for (const [as_of, then] of seen) {
      const { body } = await replica.lookup('history.example', { as_of })
      expect([body.optouts, body.anchor_pending]).toEqual([then.optouts, then.anchor_pending])
    }
  })

  test('carries the caching and transport headers, and an error is never cached', async () => {
    const { api } = world
    const replies = [
      await api.lookup('paper.example'),
      await api.call(`/v1/public/optouts/${apex}/verify`),
      await api.call('/openapi.json'),
      await api.call('/nowhere'),
      await api.lookup(''),
      await starting(new Request(api.url)),
    ]
    const header = (name: string) => replies.map(({ headers }) => headers.get(name))
    expect(header('cache-control')).toEqual([...Array(3).fill('private, max-age=60'), ...Array(3).fill('no-store')])
    expect(header('strict-transport-security')).toEqual(Array(6).fill('max-age=63072000; includeSubDomains'))
    expect(header('x-content-type-options')).toEqual(Array(6).fill('nosniff'))
    expect(header('access-control-allow-origin').slice(0, 3)).toEqual([null, '*', '*'])
  })
})

describe.concurrent('a bulk lookup', () => {
  test('answers each input in order, and attests the empty names once each', async () => {
    const inputs = [
      'z.example',
      'www.paper.example',
      'https://x.example/',
      'Bücher.example',
      7,
      'Z.example.',
      null,
      'a_b.example',
    ]
    const { status, body } = await world.api.bulk(inputs, { include_withdrawn: false, as_of: null })
    const error = { code: 'INVALID_DOMAIN' }
    expect(status).toBe(200)
    expect(body.results).toMatchObject([
      { domain: 'z.example', optouts: [] },
      { domain: 'www.paper.example', optouts: [{ submission_id: apex }] },
      { domain: 'https://x.example/', error },
      { domain: 'xn--bcher-kva.example', optouts: [] },
      { domain: 7, error },
      { domain: 'z.example', optouts: [] },
      { domain: null, error },
      { domain: 'a_b.example', optouts: [] },
    ])
    const hash = sha256('a_b.example\nxn--bcher-kva.example\nz.example')
    expect(body.bulk_attestation.canonical_message).toBe(
      `akaeon-registry:bulk-attestation:v1|${hash}|${body.lookup_at}`,
    )
    expect(await world.verify(body)).toMatchObject({ verdict: 'valid' })

    const past = (await world.api.bulk(['paper.example'], { as_of: '2020-05-11' })).body
    expect(past.bulk_attestation.canonical_message).toBe(
      `akaeon-registry:bulk-attestation-as-of:v1|${sha256('paper.example')}|2020-05-11T00:00:00Z|${past.lookup_at}`,
    )
  })

  test('is replayed for the same token and Idempotency-Key, for 24 hours', async () => {
    const { api, sql } = world
    const send = (client: Client, domain = 'once.example') =>
      client.lab('/v1/lookup/bulk', { json: { domains: [domain] }, headers: { 'idempotency-key': 'run-1' } })
    const racing = await times(6, (n) => send(n % 2 ? api : replica))
    expect(racing.filter(({ headers }) => !headers.has('idempotent-replayed'))).toHaveLength(1)
    await until(
      'a later second',
      async () => (await api.lookup('once.example')).body.lookup_at > racing[0].body.lookup_at,
    )
    expect(new Set([...racing, await send(replica)].map(({ text }) => text)).size).toBe(1)
    expect(outcome(await send(api, 'other.example'))).toBe('409 IDEMPOTENCY_KEY_REUSED')
    expect((await send(await world.client(api.url), 'other.example')).body.results[0].domain).toBe('other.example')

    await sql`update idempotent_replies set expires_at = expires_at - interval '24 hours'`
    expect(outcome(await send(api, 'other.example'))).toBe('200')
    await sql`update outbox set due_at = now() where subject = 'sweep.due'`
    await until('the janitor', async () => (await sql`select from idempotent_replies`).length === 1)
  })

  test('runs two statements at most, for 1,000 names as for one', async ({ onTestFinished }) => {
    const proxy = await startPostgresProxy(world.env.DATABASE_URL)
    const registry = await world.start({ roles: ['api'], env: { DATABASE_URL: proxy.url } })
    onTestFinished(() => registry.stop().then(proxy.stop))
    const api = (await world.client(registry.url)) as Client
    // The fewest of several tries: the watermark and the caches add statements of their own about once a second.
    async function cost(names: string[]): Promise<number> {
      const costs: number[] = []
      for (let tries = 0; tries < 12; tries++) {
        const before = proxy.statements.length
        expect((await api.bulk(names)).body.results).toHaveLength(names.length)
        costs.push(proxy.statements.length - before)
      }
      return Math.min(...costs)
    }
    const parents = ['news.paper.example', 'future.example', ...Array(18).fill('free.example')]
    const many = Array.from({ length: 1000 }, (_, n) => `site-${n}.${parents[n % parents.length]}`)
    // The second statement is saved when another lookup has just made it.
    for (const names of [['paper.example'], many]) expect([1, 2]).toContain(await cost(names))
  })
})
