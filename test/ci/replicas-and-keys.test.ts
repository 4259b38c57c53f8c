// Mirrors and restores through every change of the keys.
import { expect, test } from 'vitest'
import { beginWindDown, replaceCompromisedKey, rotateKey } from '../../infra/governance/rotation.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld } from '../support/world.ts'
import { emptyReplica, isReady, renumbered, standInFeed, typeOf, wholeFeed } from '../transparency/replicas.ts'
import { checkpointOf, mirrorOf, publicRecord, settled } from '../transparency/support.ts'

test('they follow a rotation, need the new key after a compromise, and outlast the wind-down', async (context) => {
  const world = await createRunningWorld({ env: { ARCHIVE_RECORDS: 'on' } })
  context.onTestFinished(world.stop)
  const { api, registry, sql } = world
  const authority = { realm: world.realm, keyring: registry.deps.keyring }
  const following = await mirrorOf(world, registry.publicKey, api.url)
  context.onTestFinished(following.stop)

  const ids = [(await api.anchor('first-key.example')).submission_id]
  await settled(world)
  await inTransaction(sql, (tx) => rotateKey(tx, authority))
  await settled(world)
  ids.push((await api.anchor('second-key.example')).submission_id)
  await checkpointOf(api, 2)
  await settled(world)
  await expect.poll(() => publicRecord(following.api, ids), { timeout: 30_000 }).toEqual(await publicRecord(api, ids))

  const since = '2020-01-01T00:00:00Z'
  const { publicKey } = await inTransaction(sql, (tx) => replaceCompromisedKey(tx, authority, { since }))
  await until('the re-attestation', () => world.anchored('registry_reattestation')[0])
  await inTransaction(sql, beginWindDown)
  await until('the last catalog', () => world.anchored('registry_key_catalog').at(-1)?.document.reason === 'wind_down')
  await settled(world)
  const original = await publicRecord(api, ids)
  expect((await following.api.call('/readyz')).text).toContain('NEW_KEY_MUST_BE_PINNED')

  // Documents of one block come in any order. Here the re-attestation is ahead of the catalog that calls for it.
  const feed = await wholeFeed(api)
  const rank = (message: (typeof feed)[number]) => Number(typeOf(message) === 'registry_key_catalog')
  const source = await standInFeed(renumbered(feed.toSorted((a, b) => rank(a) - rank(b))))
  context.onTestFinished(source.stop)
  for (const from of [api.url, source.url]) {
    const mirror = await mirrorOf(world, publicKey, from)
    context.onTestFinished(mirror.stop)
    await isReady(mirror)
    expect(await publicRecord(mirror.api, ids)).toEqual(original)
  }

  await registry.stop()
  const stale = await emptyReplica(world, registry.publicKey, world.gateway.url)
  await expect(stale.restore().finally(stale.stop)).rejects.toThrow('pin the new key')
  const copy = await emptyReplica(world, publicKey, world.gateway.url)
  context.onTestFinished(copy.stop)
  await copy.restore()
  const restored = await world.start({ roles: ['api'], env: { DATABASE_URL: copy.url } })
  const again = await world.client(restored.url, copy.database)
  expect(await publicRecord(again, ids)).toEqual(original)
  expect((await again.submit('too-late.example')).status).toBe(410)

  const { body } = await again.call(`/v1/public/optouts/${ids[0]}/verify`)
  expect(await world.verifier(publicKey).verify(body)).toMatchObject({ verdict: 'valid' })
  // What such a restore serves where the re-attestation went through Turbo.
  body.reattestation.anchor.data_item_header = ''
  expect(await world.verifier(publicKey).verify(body)).toMatchObject({ verdict: 'valid' })
})
