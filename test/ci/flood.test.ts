// 10,000 submissions that never verify, and good ones behind them.
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { challengeName } from '../../core/challenge.ts'
import type { Client } from '../support/client.ts'
import { inParallel, until } from '../support/wait.ts'
import { createWorld, type World } from '../support/world.ts'

const FLOOD = Array.from({ length: 10_000 }, (_, n) => `never-${n}.example`)

let world: World
let flooder: Client
let other: Client
beforeAll(async () => {
  world = await createWorld({ env: { DNS_POLL_INTERVAL: '1s', DNS_TIMEOUT: '1s' } })
  const { url } = await world.start({ roles: ['api'] })
  flooder = await world.client(url)
  other = await world.client(url)
  const statuses = await inParallel(FLOOD, 16, async (domain) => (await flooder.submit(domain)).status)
  expect(new Set(statuses)).toEqual(new Set([202]))
}, 400_000)
afterAll(() => world.stop())

test.each(['silence', 'nxdomain'])('good submissions overtake a backlog that meets %s', async (kind) => {
  const { resolvers, sql } = world
  // No verifier runs yet, so the whole backlog is due ahead of the good ones.
  await sql`update outbox set due_at = now() where due_at > now()`
  await sql`update submissions set dns_observations = null`
  const [same, another] = [`same.${kind}.example`, `another.${kind}.example`]
  const good = [await flooder.prove(flooder.submit(same)), await other.prove(other.submit(another))]
  resolvers.behave()
  if (kind === 'silence') {
    resolvers.misbehave({ kind: 'silent' })
    // The newest fault wins, and this one only sends the query on to TCP.
    for (const domain of [same, another])
      resolvers.misbehave({ kind: 'truncate', name: challengeName(world.realm.app, domain) })
  }

  onTestFinished((await world.start({ roles: ['dns-verifier'] })).stop)
  // Asking for a status would bring a submission forward, so this reads the table.
  const { unchecked } = await until('both to be verified', async () => {
    const [row] = await sql`
      select count(*) filter (where state = 'verified' and id = any(${good}::text[])) as verified,
        count(*) filter (where dns_observations is null) as unchecked from submissions`
    return row.verified === good.length && row
  })
  expect(unchecked).toBeGreaterThan(FLOOD.length / 4)
})
