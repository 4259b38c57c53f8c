// The stages are started one by one, so that each state holds still.
import { expect, test } from 'vitest'
import { FAST_LANE_PLACES } from '../../infra/postgres/challenges.ts'
import { until } from '../support/wait.ts'
import { createWorld } from '../support/world.ts'
import { idsOf, outcome, times, untilOutcome } from './support/replies.ts'

test.concurrent('an opt-out passes every state, and nothing is attested once it may be in a block', async ({
  onTestFinished,
}) => {
  const world = await createWorld({ env: { DEGRADED_AFTER: '1s' } })
  onTestFinished(world.stop)
  const registry = await world.start({ roles: ['api', 'dns-verifier', 'signer'] })
  const api = await world.client(registry.url)
  const id = await api.prove(api.submit('staged.example'))
  const lookup = (query = {}) => api.lookup('www.staged.example', query)

  await api.reaches(id, 'dns_verified')
  expect(outcome(await api.publisher(`/v1/optouts/${id}`, { method: 'DELETE' }))).toBe('409 NOT_YET_ANCHORED')
  await world.start({ roles: ['batcher'] })
  const { batch_id } = await api.reaches(id, 'pending_anchor')
  expect((await api.call(`/v1/public/batches/${batch_id}`)).body).toMatchObject({
    status: 'pending_anchor',
    arweave_tx_id: null,
  })
  expect((await lookup()).body.no_optouts_attestation).toBeDefined()

  // In a block, and the registry has not heard of it.
  await world.start({ roles: ['anchorer'] })
  await until('the block', () => world.anchored('optout_batch')[0]?.height)
  const unheard = await lookup()
  expect(unheard).toMatchObject({ status: 200, body: { optouts: [], anchor_pending: true } })
  expect(unheard.body.no_optouts_attestation).toBeUndefined()
  expect(await world.verifier(registry.publicKey).verify(unheard.body, {})).toMatchObject({ verdict: 'undetermined' })
  const bulk = (await api.bulk(['staged.example', 'free.example'])).body
  expect(bulk.results).toEqual([
    { domain: 'staged.example', optouts: [], anchor_pending: true },
    { domain: 'free.example', optouts: [] },
  ])
  const hashOf = (reply: typeof bulk) => reply.bulk_attestation.canonical_message.split('|')[1]
  expect(hashOf(bulk)).toBe(hashOf((await api.bulk(['free.example'])).body))

  // Heard of, and the view lags behind.
  await world.start({ roles: ['confirmer'] })
  const lagging = await untilOutcome('503 REGISTRY_DEGRADED', () => api.lookup('free.example'))
  expect(lagging.body).toMatchObject({ optouts: [], degraded_components: ['lookup_view'] })
  expect(lagging.text + (await api.bulk(['free.example'])).text).not.toContain('attestation')

  await world.start({ roles: ['projector'] })
  const { anchor } = await api.reaches(id, 'anchored')
  expect(idsOf((await untilOutcome('200', lookup)).body.optouts)).toEqual([id])
  const atTheBlock = (await lookup({ as_of: anchor.arweave_block_timestamp })).body
  expect(atTheBlock.anchor_pending).toBe(true)
  expect(atTheBlock.no_optouts_attestation).toBeUndefined()
})

test.concurrent('a challenge is over at its time, even while no verifier runs', async ({ onTestFinished }) => {
  const world = await createWorld({ env: { CHALLENGE_TTL: '1s' } })
  onTestFinished(world.stop)
  const api = await world.client((await world.start({ roles: ['api'] })).url)
  const id = await api.prove(api.submit('late.example'))
  const expired = await api.reaches(id, 'expired')
  expect([typeof expired.reason, expired.challenge]).toEqual(['string', undefined])
  expect(outcome(await api.submit('late.example'))).toBe('202')
  expect((await api.status(id)).status).toBe('expired')
})

test.concurrent('the newest of a burst is checked even if the slow lane never gets to it', async ({
  onTestFinished,
}) => {
  const world = await createWorld({ env: { DNS_POLL_INTERVAL: '1h' } })
  onTestFinished(world.stop)
  const api = await world.client((await world.start({ roles: ['api'] })).url)
  const polled = await times(FAST_LANE_PLACES, (n) => api.submit(`early-${n}.example`)).then(() =>
    api.prove(api.submit('polled.example')),
  )
  await times(FAST_LANE_PLACES, (n) => api.submit(`later-${n}.example`))
  const newest = await api.prove(api.submit('newest.example'))
  const stalled = await world.sql`update outbox set due_at = 'infinity' where subject = 'submission.queued'`
  expect(stalled.count).toBe(FAST_LANE_PLACES + 2)

  await world.start({ roles: ['dns-verifier'] })
  const verified = async () => (await api.publisher('/v1/optouts?status=dns_verified')).body.submissions
  expect(idsOf(await until('a check', () => verified().then((list) => list.length > 0 && list)))).toEqual([newest])
  // Asking for the status brings an older one forward too.
  await api.reaches(polled, 'dns_verified')
})
