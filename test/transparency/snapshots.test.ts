import { expect, test } from 'vitest'
import { ROLES } from '../../cli/role-names.ts'
import { toHex } from '../../core/bytes.ts'
import { batchListTree } from '../../core/records.ts'
import { DAY, HOUR, toTimestamp } from '../../core/time.ts'
import { until } from '../support/wait.ts'
import { createWorld } from '../support/world.ts'
import { isReady, renumbered, standInFeed, typeOf, wholeFeed } from './replicas.ts'
import { checkpointOf, mirrorOf, settled } from './support.ts'

test('each missed midnight gets a snapshot of what was visible then, which a mirror checks', async (context) => {
  const world = await createWorld()
  context.onTestFinished(world.stop)
  const registry = await world.start({ roles: ROLES.filter((role) => !/snapshotter|checkpointer/.test(role)) })
  const api = await world.client(registry.url)
  const anchored = [await api.anchor('older.example'), await api.anchor('newer.example')]
  const today = Math.floor(Date.now() / DAY) * DAY
  const midnight = (days: number) => toTimestamp(today + days * DAY)
  // As if the snapshotter had been away for three days. The second batch came at the very moment of a snapshot.
  for (const [n, at] of [toTimestamp(today - 2 * DAY - HOUR), midnight(-1)].entries()) {
    await world.sql`update batches set visible_at = ${at} where id = ${anchored[n].batch_id}`
  }
  await world.start({ roles: ['checkpointer'] })
  await checkpointOf(api, 2)
  await Promise.all([world.start({ roles: ['snapshotter'] }), world.start({ roles: ['snapshotter'] })])
  await until('three snapshots', () => world.anchored('registry_snapshot').length >= 3)
  await settled(world)

  const { documents } = (await api.call('/v1/public/snapshots')).body
  expect(documents.slice(0, 3)).toMatchObject([
    { document: { as_of: midnight(-2), batch_count: 1, record_count: 1 }, anchor: { final: true } },
    { document: { as_of: midnight(-1), batch_count: 2, record_count: 2 }, anchor: { final: true } },
    { document: { as_of: midnight(0), batch_count: 2 }, anchor: { final: true } },
  ])
  const next = toTimestamp(Date.parse(documents.at(-1).document.as_of) + DAY)
  const timers = await world.sql`select payload, due_at from outbox where subject = 'snapshot.due'`
  expect(timers.map(({ payload }) => JSON.parse(payload))).toEqual([{ as_of: next }])
  expect(timers[0].due_at >= next).toBe(true)

  const path = `/v1/public/snapshots/${midnight(-2).slice(0, 10)}`
  const { body } = await api.call(path)
  expect(body.batches).toMatchObject([{ batch_id: anchored[0].batch_id }])
  expect(toHex(batchListTree(world.realm.app, body.batches).root())).toBe(body.snapshot.batches_root_sha256_hex)
  for (const day of [midnight(-3).slice(0, 10), 'yesterday']) {
    expect((await api.call(`/v1/public/snapshots/${day}`)).status).toBe(404)
  }

  const feed = await wholeFeed(api)
  const source = await standInFeed(renumbered(feed.filter((message) => /catalog|snapshot/.test(typeOf(message)))))
  const mirror = await mirrorOf(world, registry.publicKey, source.url)
  context.onTestFinished(() => mirror.stop().then(source.stop))
  await expect
    .poll(() => mirror.api.call('/readyz').then(({ text }) => text), { timeout: 30_000 })
    .toMatch(/BATCH_MISMATCH: position \d+ .* the snapshot of/)
  expect((await mirror.api.call(path)).status).toBe(404)
  source.messages = feed
  await isReady(mirror)
  expect((await mirror.api.call(path)).body).toEqual(body)
})
