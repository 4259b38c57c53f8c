import { createHmac } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { ROLES } from '../../cli/role-names.ts'
import { HOUR, SECOND } from '../../core/time.ts'
import { retryDelay } from '../../processors/notifier.ts'
import { times } from '../api/support/replies.ts'
import type { Client } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, createWorld, type RunningWorld } from '../support/world.ts'
import { type Arrival, startEndpoint } from './support/endpoint.ts'

let world: RunningWorld
beforeAll(async () => {
  // A hanging request outlasts the test, so nothing that waits behind one could arrive.
  world = await createRunningWorld({
    env: { WEBHOOK_TIMEOUT: '10m', DNS_POLL_INTERVAL: '500ms', BATCH_INTERVAL: '1s' },
  })
})
afterAll(() => world.stop())

const isSignedWith = (secret: string, { headers, body }: Arrival): boolean =>
  headers['x-akaeon-signature'] === `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`

const webhookOf = (api: Client, id: string, state: string) =>
  until(`the webhook to be ${state}`, () => api.status(id).then(({ webhook }) => webhook.state === state && webhook))

describe.concurrent('a webhook', () => {
  test('brings the signed bundle once verify_url answers, for a withdrawal too', async ({ onTestFinished }) => {
    const served: unknown[] = []
    const endpoint = await startEndpoint(async ({ body }) => {
      served.push(await (await fetch(JSON.parse(body).verify_url)).json())
      return 200
    })
    onTestFinished(endpoint.stop)
    const api = await world.client(world.registry.url)
    const { submission_id: id } = await api.anchor('hooked.example', { webhook_url: endpoint.url })
    const webhook = await webhookOf(api, id, 'delivered')
    expect(webhook).toMatchObject({ url: endpoint.url, attempt_count: 1, attempts: [{ http_status: 200 }] })

    const secrets = [api.accounts.publisher.webhook_secret]
    secrets.push((await api.publisher('/v1/keys/rotate?kind=webhook', { method: 'POST' })).body.webhook_secret)
    const { submission_id: withdrawal } = await api.withdraw(id)
    await webhookOf(api, withdrawal, 'delivered')

    const { arrivals } = endpoint
    expect(arrivals.map((arrival) => secrets.map((secret) => isSignedWith(secret, arrival)))).toEqual([
      [true, false],
      [false, true],
    ])
    expect(arrivals[0].headers).toMatchObject({
      'content-type': 'application/json',
      'x-akaeon-delivery': webhook.delivery_id,
    })
    expect(served).toMatchObject([{ submission_id: id }, { submission_id: withdrawal }])
    for (const { body } of arrivals) expect(await world.verify(JSON.parse(body))).toMatchObject({ verdict: 'valid' })
  })

  test('follows no redirect, and is retried under one id by the next process', async ({ onTestFinished }) => {
    let status = 307
    const endpoint = await startEndpoint(() => status)
    const own = await createWorld()
    onTestFinished(() => own.stop().finally(endpoint.stop))
    const api = await own.client((await own.start({ roles: ROLES.filter((role) => role !== 'notifier') })).url)
    const first = await own.start({ roles: ['notifier'] })
    const { submission_id: id } = await api.anchor('retried.example', { webhook_url: endpoint.url })
    await until('two attempts', () => endpoint.arrivals.length >= 2)
    await first.stop()
    expect((await api.status(id)).webhook).toMatchObject({ state: 'pending', next_attempt_at: expect.any(String) })

    status = 204
    await own.start({ roles: ['notifier'] })
    const { attempts, delivery_id } = await webhookOf(api, id, 'delivered')
    expect(attempts.map(({ http_status }: { http_status: number }) => http_status).join()).toMatch(
      /^307,307(,307)*,204$/,
    )
    const seen = endpoint.arrivals.map(({ path, headers }) => `${path} ${headers['x-akaeon-delivery']}`)
    expect(seen).toEqual(Array(attempts.length).fill(`/hook ${delivery_id}`))
  })

  test('is abandoned after its last attempt', async ({ onTestFinished }) => {
    const endpoint = await startEndpoint(() => 500)
    onTestFinished(endpoint.stop)
    const { api, sql } = world
    const { submission_id } = await api.anchor('abandoned.example', { webhook_url: endpoint.url })
    await webhookOf(api, submission_id, 'pending')
    const payload = JSON.stringify({ submission_id, attempt: 99, deferrals: 0 })
    await sql`update webhook_deliveries set attempt_count = 99 where submission_id = ${submission_id}`
    await sql`insert into outbox (subject, payload) values ('record.visible', ${payload})`
    const webhook = await webhookOf(api, submission_id, 'abandoned')
    expect([webhook.attempt_count, webhook.next_attempt_at]).toEqual([100, undefined])
  })

  test('does not wait for a hanging endpoint, even of the same account', async ({ onTestFinished }) => {
    const [hanging, healthy] = await Promise.all([startEndpoint(() => undefined), startEndpoint()])
    onTestFinished(hanging.stop)
    onTestFinished(healthy.stop)
    const [api, other] = [await world.client(world.registry.url), await world.client(world.registry.url)]
    const pending = await times(48, (n) => api.submit(`hang-${n}.example`, { webhook_url: hanging.url }))
    for (const reply of pending) await api.prove(Promise.resolve(reply))
    const { account_id } = api.accounts.publisher
    await until('every delivery to be due', async () => {
      const due = await world.sql`
        select from webhook_deliveries join submissions on submissions.id = submission_id where account_id = ${account_id}`
      return due.length === pending.length
    })
    await until('every slot to hang', () => hanging.arrivals.length >= 16)

    await Promise.all(
      [api, other].map((client, n) => client.anchor(`healthy-${n}.example`, { webhook_url: healthy.url })),
    )
    await until('both deliveries', () => healthy.arrivals.length === 2)
    expect(hanging.arrivals).toHaveLength(16)
  })
})

test.each([100, 10 * SECOND, HOUR])('retries that start at %i ms back off to an hour, and last two days', (firstMs) => {
  const waits: number[] = []
  for (let wait = retryDelay(0, firstMs); wait !== null; wait = retryDelay(waits.length, firstMs)) waits.push(wait)
  expect([waits[0], waits[1], waits.at(-1)]).toEqual([firstMs, Math.min(HOUR, 2 * firstMs), HOUR])
  expect(Math.floor(waits.reduce((sum, wait) => sum + wait) / HOUR)).toBe(48)
})
