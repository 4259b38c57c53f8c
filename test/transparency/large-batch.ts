// A registry that has anchored one batch of more than a run, and archived nothing.
import { ROLES } from '../../cli/role-names.ts'
import { newId } from '../../infra/ids.ts'
import { enqueue } from '../../infra/postgres/outbox.ts'
import { dnsObserved, inGroups } from '../../schemas/events.ts'
import { closeWindow, openBatchOf } from '../pipeline/support.ts'
import { createWorld } from '../support/world.ts'
import { wholeFeed } from './replicas.ts'
import { checkpointOf, settled } from './support.ts'

export const SIZE = 260
const WEBHOOK = 'http://127.0.0.1/secret-hook'

export async function registryWithLargeBatch() {
  const world = await createWorld()
  const registry = await world.start({
    roles: ROLES.filter((role) => !/batcher|archiver|notifier|snapshotter/.test(role)),
  })
  const batching = await world.start({ roles: ['batcher', 'archiver'], env: { BATCH_INTERVAL: '90d' } })
  const api = await world.client(registry.url)
  const pending = api.submit('first.example', { webhook_url: WEBHOOK })
  const ids = [await api.prove(pending), ...Array.from({ length: SIZE - 1 }, () => newId())]
  // The others skip the DNS check, which would only add time.
  await world.sql`
    insert into submissions (id, account_id, domain, policy, scope, challenge_value, submitted_at, expires_at, state,
      dns_queued, dns_verified_at)
    select seeded, account_id, lower(seeded) || '.example', policy, scope, 'seeded', submitted_at, expires_at, 'verified',
      false, submitted_at from submissions, unnest(${ids.slice(1)}::text[]) as seeded`
  await enqueue(world.sql, inGroups(dnsObserved, ids.slice(1)))
  const batch = await openBatchOf(world, SIZE)
  await closeWindow(world, batch.id)
  await checkpointOf(api, SIZE)
  await settled(world)
  await batching.stop()
  const nonce = (await pending).body.challenge.record_value.slice(-20)
  return { world, api, key: registry.publicKey, ids, batchId: batch.id, nonce, feed: await wholeFeed(api, 3) }
}
