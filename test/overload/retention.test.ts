import { afterAll, beforeAll, expect, test } from 'vitest'
import { sha256 } from '../../core/hash.ts'
import { DAY, toTimestamp } from '../../core/time.ts'
import { recordChecks, storedChain } from '../../infra/postgres/challenges.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { hurry } from '../../infra/postgres/outbox.ts'
import { applyRetention } from '../../infra/postgres/retention.ts'
import { keepReply } from '../../infra/postgres/traffic.ts'
import { connectNats } from '../../streams/connection.ts'
import { publishDeadLetter } from '../../streams/dead-letters.ts'
import { DEAD_LETTERS } from '../../streams/definitions.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'

let world: RunningWorld
beforeAll(async () => {
  world = await createRunningWorld({ env: { DNS_POLL_INTERVAL: '1h' } })
})
afterAll(() => world.stop())

const sweep = (replyBytes?: number) => inTransaction(world.sql, (tx) => applyRetention(tx, replyBytes))
const daysAgo = (days: number) => toTimestamp(Date.now() - days * DAY)
const signedSet = (name: string) => ({ name, type: 'DS' as const, wire: Buffer.from(name) })
const setNames = async () => (await world.sql`select name from dnssec_sets order by 1`).map(({ name }) => name)

/** A submission that the resolvers have been asked about once. */
async function checked(domain: string): Promise<string> {
  const id = (await world.api.submit(domain)).body.submission_id
  await until('a check', async () => (await world.api.status(id)).dns)
  return id
}

async function giveChain(id: string, names: string[]) {
  for (const { name, type, wire } of names.map(signedSet)) {
    await world.sql`insert into dnssec_sets values (${sha256(wire)}, ${name}, ${type}, ${wire}) on conflict do nothing`
    await world.sql`update submissions set dnssec_chain = dnssec_chain || ${sha256(wire)}::bytea where id = ${id}`
  }
}

test('the janitor clears what is 30 days past its use, and the evidence is served as before', async () => {
  const { api, sql } = world
  const [good, old, recent] = await Promise.all(['good', 'old', 'recent'].map((name) => checked(`${name}.example`)))
  for (const id of [old, recent]) await api.publisher(`/v1/optouts/${id}`, { method: 'DELETE' })
  const { challenge } = await api.status(good)
  world.resolvers.publish({ name: challenge.record_name, value: challenge.record_value })
  await hurry(sql, 'submission.received')
  const { batch_id } = await until('a final anchor', () => api.status(good).then((one) => one.anchor?.final && one))
  await giveChain(good, ['root', 'good'])
  await giveChain(old, ['root', 'old'])
  await giveChain(recent, ['root', 'recent'])
  await giveChain('nobody', ['orphan'])
  const attempts = (days: number) => [500, 204].map((http_status) => ({ at: daysAgo(days), http_status }))
  const deliveries = { a: ['delivered', 31], b: ['abandoned', 31], c: ['delivered', 29], d: ['pending', 31] } as const
  for (const [id, [state, days]] of Object.entries(deliveries)) {
    await sql`insert into webhook_deliveries values (${id}, ${id}, ${state}, 2, ${sql.json(attempts(days))})`
  }
  await sweep()
  expect(await setNames()).toEqual(['good', 'old', 'recent', 'root'])

  await sql`update submissions set expires_at = case when id = ${recent} then ${daysAgo(29)}::timestamptz else ${daysAgo(31)} end`
  await sql`update documents set final_at = case when id = ${batch_id} then ${daysAgo(31)}::timestamptz else ${daysAgo(29)} end where final_at is not null`
  const before = await Promise.all([good, old, recent].map(api.status))
  await hurry(sql, 'sweep.due')
  await until('the janitor', async () => !(await api.status(old)).dns)

  const after = await Promise.all([good, old, recent].map(api.status))
  expect(after).toEqual([before[0], { ...before[1], dns: undefined }, before[2]])
  expect(after[0].dns.dnssec_chain).toHaveLength(2)
  expect(await world.verify(after[0])).toMatchObject({ verdict: 'valid' })
  expect(await setNames()).toEqual(['good', 'recent', 'root'])
  expect([...(await sql`select document_id from uploads where bytes = ''`)]).toEqual([{ document_id: batch_id }])
  await expect(sql`update uploads set bytes = 'other' where document_id = ${batch_id}`).rejects.toThrow('append-only')
  const kept = await sql`select attempts from webhook_deliveries where attempt_count = 2 order by id`
  const statuses = kept.map((row) => row.attempts.map((one: { http_status: number }) => one.http_status).join())
  expect(statuses).toEqual(['204', '204', '500,204', '500,204'])
})

test('an unused DNSSEC set survives if a check is about to use it', async () => {
  const id = await checked('racing.example')
  await giveChain('nobody', ['racing'])
  const { sweeping } = await inTransaction(world.sql, async (tx) => {
    await recordChecks(tx, [{ id, round: 1, passed: false, observations: [], chain: [signedSet('racing')] }])
    let swept = false
    const sweeping = sweep().finally(() => {
      swept = true
    })
    const waits = () => tx`select from pg_locks where locktype = 'advisory' and objid = 20 and not granted`
    await until('the sweep to wait or end', async () => swept || (await waits()).length > 0)
    return { sweeping }
  })
  await sweeping
  expect(await storedChain(world.sql, id)).toHaveLength(1)
})

test("a token that is over its share of kept replies loses its oldest, and no other token's", async () => {
  const reply = { request_sha256: '', gzipped_reply: new Uint8Array(10_000) }
  for (const key of ['quiet 1', 'busy 1', 'busy 2', 'busy 3']) await keepReply(world.sql, key.split(' ')[0], key, reply)
  await sweep(25_000)
  const kept = await world.sql`select key from idempotent_replies order by key`
  expect(kept.map(({ key }) => key)).toEqual(['busy 2', 'busy 3', 'quiet 1'])
})

test('the dead-letter stream drops its oldest when it is full', async ({ onTestFinished }) => {
  const bus = await connectNats(world.nats.url, 1)
  onTestFinished(bus.stop)
  const letter = { subject: 'any', id: undefined, reason: 'too large', data: new Uint8Array(512 * 1024) }
  await publishDeadLetter(bus, letter)
  const { data, subject } = await bus.manager.streams.getMessage(DEAD_LETTERS.name, { seq: 1 })
  for (let sent = 0; sent < DEAD_LETTERS.max_bytes; sent += data.length) await bus.jetStream.publish(subject, data)
  const { state } = await bus.manager.streams.info(DEAD_LETTERS.name)
  expect(state.first_seq).toBeGreaterThan(1)
  expect(state.bytes).toBeLessThanOrEqual(DEAD_LETTERS.max_bytes)
})
