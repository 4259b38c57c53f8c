// A table that is locked stands in for a database that cannot keep up.
import { type ClientRequest, request as httpRequest } from 'node:http'
import { json } from 'node:stream/consumers'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { MAX_BODY_BYTES_IN_HAND, MAX_REQUESTS } from '../../api/capacity.ts'
import { newId } from '../../infra/ids.ts'
import { countDue, enqueue } from '../../infra/postgres/outbox.ts'
import { dnsObserved, inGroups } from '../../schemas/events.ts'
import type { Client } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { createWorld, type World } from '../support/world.ts'

// Test files share modules. This one must load its own, and leave none behind.
const deadline = vi.hoisted(() => {
  vi.resetModules()
  return { all: new Set<() => void>() }
})
afterAll(() => void vi.resetModules())

// The real deadline, which the test can also make pass.
vi.mock('../../api/deadline.ts', async (original) => {
  const { withDeadline } = await original<typeof import('../../api/deadline.ts')>()
  const { databaseSilent } = await import('../../api/errors.ts')
  const early: typeof withDeadline = (work) =>
    Promise.race([
      withDeadline(work),
      new Promise<never>((_resolve, reject) => deadline.all.add(() => reject(databaseSilent()))),
    ])
  return { withDeadline: early }
})

type Reply = Awaited<ReturnType<Client['call']>>
const EXTRA = 20
const SHED = '503 capacity, retry after 5'
const outcome = ({ status, body, headers }: Reply) =>
  status === 503 ? `503 ${body.degraded_components}, retry after ${headers.get('retry-after')}` : String(status)

let world: World
let api: Awaited<ReturnType<World['client']>>
beforeAll(async () => {
  world = await createWorld({ env: { MAX_BACKLOG: '5', SPP_ENABLED: 'on' } })
  api = await world.client((await world.start({ roles: ['api'] })).url)
  await until('lookups', async () => (await api.lookup('example.org')).status === 200)
})
afterAll(() => world.stop())

/** Lookups wait until the function that this returns is called. */
async function holdLookups() {
  const session = await world.sql.reserve()
  await session`begin; set local idle_in_transaction_session_timeout = 0; lock table records`.simple()
  let released: Promise<void> | undefined
  const release = () => (released ??= session`rollback`.then(() => session.release()))
  onTestFinished(release)
  return release
}

/** Sends `EXTRA` more than there is room for, and returns once that many have been refused. */
async function overfill(room: number, send: () => Promise<Reply>) {
  const seen: string[] = []
  const all = Promise.all(Array.from({ length: room + EXTRA }, async () => seen.push(outcome(await send()))))
  const shed = () => seen.filter((one) => one === SHED).length
  await until('the surplus to be refused', () => shed() >= EXTRA)
  return { shedInAll: () => all.then(shed) }
}

const recovers = () => until('an answer', async () => (await api.bulk(['example.org'])).status === 200)

test('100 callers at a time are never refused, and free their places', async () => {
  const caller = async () => {
    const replies = [await api.bulk(['example.org'])]
    while (replies.length * 100 <= MAX_REQUESTS) replies.push(await api.lookup('example.org'))
    return replies.map(outcome)
  }
  expect((await Promise.all(Array.from({ length: 100 }, caller))).flat()).not.toContain(SHED)
})

test('large bodies have a limit of their own, which crowds out no small one', async () => {
  const sending: ClientRequest[] = []
  const body = '{"domains":["example.org"]}'
  const headers = { authorization: `Bearer ${api.accounts.lab.token}`, 'content-length': body.length }
  const withBodyHeldBack = () =>
    new Promise<Reply>((resolve, reject) => {
      const request = httpRequest(
        `${api.url}/v1/lookup/bulk`,
        { method: 'POST', headers, agent: false },
        async (reply) => {
          resolve({
            status: reply.statusCode,
            headers: new Headers(Object(reply.headers)),
            body: await json(reply),
          } as Reply)
        },
      )
      request.on('error', reject).flushHeaders()
      sending.push(request)
    })
  const { shedInAll } = await overfill(MAX_BODY_BYTES_IN_HAND / 2 ** 20, withBodyHeldBack)
  expect(outcome(await api.publisher('/v1/optouts', { json: {} }))).toBe('400')
  for (const request of sending) request.end(body)
  expect(await shedInAll()).toBe(EXTRA)
  await recovers()
})

// Last of these, since the work that it leaves behind takes a while to drain.
test('requests past the limit are refused, work past its deadline still counts, and the API recovers', async () => {
  const release = await holdLookups()
  const { shedInAll } = await overfill(MAX_REQUESTS, () => api.lookup('example.org'))
  expect((await api.call('/healthz')).status).toBe(200)

  // A request that was still being admitted starts a second deadline.
  const passing = setInterval(() => {
    for (const pass of deadline.all) pass()
    deadline.all.clear()
  }, 50)
  expect(await shedInAll().finally(() => clearInterval(passing))).toBe(EXTRA)
  expect(outcome(await api.lookup('example.org'))).toBe(SHED)
  expect((await api.call('/status')).headers.get('retry-after')).toBe('5')

  await release()
  await recovers()
})

test('a backlog stops new submissions and nothing else, until the pipeline has worked it off', async () => {
  const ids: string[] = []
  const refused = await until('a refusal', async () => {
    const reply = await api.submit(`site-${ids.length}.example`)
    if (reply.status === 202) ids.push(reply.body.submission_id)
    return reply.status !== 202 && reply
  })
  expect(outcome(refused)).toBe('503 backlog, retry after 30')
  expect(ids.length).toBeGreaterThanOrEqual(5)
  expect(await world.sql`select from submissions`).toHaveLength(ids.length)
  expect((await api.status(ids[0])).status).toBe('pending_dns_verification')
  expect((await api.publisher(`/v1/optouts/${ids[0]}`, { method: 'DELETE' })).status).toBe(200)
  expect((await api.call('/v1/claims', { json: {} })).status).toBe(401)

  // They stay pending, and a check that is not due yet is no backlog.
  await world.start({ roles: ['dns-verifier'], env: { DNS_POLL_INTERVAL: '1h' } })
  await until('room', async () => (await api.submit('later.example')).status === 202)
})

test('submissions that travel as one message each count toward the backlog', async () => {
  await enqueue(
    world.sql,
    inGroups(
      dnsObserved,
      Array.from({ length: 5 }, () => newId()),
    ),
  )
  expect(await countDue(world.sql, [dnsObserved.subject], 100)).toBe(5)
})
