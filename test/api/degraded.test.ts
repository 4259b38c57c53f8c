import { describe, expect, type TestContext, test } from 'vitest'
import { createRunningWorld, createWorld } from '../support/world.ts'
import { startPostgresProxy } from './support/proxy.ts'
import { idsOf, outcome, type Reply, untilOutcome } from './support/replies.ts'

const DEGRADED = '503 REGISTRY_DEGRADED'

function expectNoAnswer({ status, body, headers }: Reply, component: string): void {
  expect([status, body]).toEqual([
    503,
    { error: { code: 'REGISTRY_DEGRADED', message: expect.any(String) }, degraded_components: [component] },
  ])
  expect([headers.get('retry-after'), headers.get('cache-control')]).toEqual(['5', 'no-store'])
}

async function behindProxy({ onTestFinished }: TestContext) {
  const world = await createWorld()
  const proxy = await startPostgresProxy(world.env.DATABASE_URL)
  onTestFinished(() => world.stop().finally(proxy.stop))
  const api = await world.client((await world.start({ roles: ['api'], env: { DATABASE_URL: proxy.url } })).url)
  expect(outcome(await api.lookup('a.example'))).toBe('200')
  return { world, proxy, api }
}

describe.concurrent('a 503', () => {
  test('carries the best-effort answer while the gateway is down, and submissions go on', async ({
    onTestFinished,
  }) => {
    const { api, gateway, stop } = await createRunningWorld({ env: { DEGRADED_AFTER: '2s' } })
    onTestFinished(stop)
    const { submission_id } = await api.anchor('before.example')
    gateway.fault({ route: 'any', kind: 'down' })
    const during = await api.prove(api.submit('during.example'))
    const { body } = await untilOutcome(DEGRADED, () => api.lookup('before.example'))
    expect([idsOf(body.optouts), body.degraded_components]).toEqual([[submission_id], ['arweave_gateway']])
    const bulk = () =>
      api.lab('/v1/lookup/bulk', { json: { domains: ['before.example'] }, headers: { 'idempotency-key': 'k' } })
    expect(await bulk()).toMatchObject({ status: 503, body: { results: [{ optouts: [{ submission_id }] }] } })

    gateway.clearFaults()
    await api.reaches(during, 'anchored')
    await untilOutcome('200', bulk)
  })

  test('has no answer while the watermark is stale', async (context) => {
    const { world, api } = await behindProxy(context)
    await world.sql.begin(async (tx) => {
      await tx`select from watermark for share`
      expectNoAnswer(await untilOutcome(DEGRADED, () => api.lookup('a.example')), 'watermark')
    })
    await untilOutcome('200', () => api.lookup('a.example'))
  })

  test.for(['down', 'silent'] as const)(
    'has no answer while Postgres is %s',
    { timeout: 50_000 },
    async (mode, context) => {
      const { proxy, api } = await behindProxy(context)
      proxy.set(mode)
      // The driver alone would wait longer than this test may.
      const replies = [
        api.lookup('a.example'),
        api.bulk(['a.example']),
        api.submit('a.example'),
        api.call('/v1/public/registry-key'),
      ]
      for (const reply of await Promise.all(replies)) expectNoAnswer(reply, 'database')
      expect(outcome(await api.call('/healthz'))).toBe('200')
      proxy.set('up')
      await untilOutcome('200', () => api.lookup('a.example'))
    },
  )

  test('to a rotation leaves the old token as it was', async (context) => {
    const { world, api } = await behindProxy(context)
    const rotate = () => api.lab('/v1/keys/rotate', { json: { revoke_old: true } })
    await world.sql.begin(async (tx) => {
      await tx`set local idle_in_transaction_session_timeout = 0`
      await tx`select from accounts for update`
      expectNoAnswer(await rotate(), 'database')
    })
    expect(outcome(await rotate())).toBe('200')
  })
})
