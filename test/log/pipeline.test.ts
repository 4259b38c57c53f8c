import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ROLES } from '../../cli/role-names.ts'
import { onlineTrust } from '../../cli/trust.ts'
import { monitor } from '../../core/monitor/monitor.ts'
import { toTimestamp } from '../../core/time.ts'
import { replaceCompromisedKey, rotateKey } from '../../infra/governance/rotation.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { fetchFrom } from '../../infra/transparency/log-files.ts'
import { BATCHES_PER_CHECKPOINT } from '../../processors/checkpointer.ts'
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import { outcome } from '../core/support/registry.ts'
import type { Client } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, createWorld, type World } from '../support/world.ts'
import { checkpointOf } from '../transparency/support.ts'
import { ASKED, type Entry, expectAgreement, standing, step } from './support/model.ts'

const watch = (world: World, api: Client, key: string) =>
  monitor({
    ...onlineTrust({ key: [key], gateway: world.gateway.url, network: 'sandbox' }),
    files: { fetch: fetchFrom(`${api.url}/v1/public/log`) },
    now: toTimestamp(Date.now()),
  })

const checkpointsOf = (world: World): Checkpoint[] =>
  world.anchored('registry_checkpoint').map(({ document }) => document)

test.concurrent('random opt-outs and withdrawals agree with the model, behind the checkpoint and ahead of it', async (context) => {
  const world = await createWorld()
  context.onTestFinished(world.stop)
  const { url, publicKey } = await world.start({ roles: ROLES.filter((role) => role !== 'checkpointer') })
  const api = await world.client(url)
  const history: Entry[] = []
  const steps = fc.sample(step, { seed: 7, numRuns: 200 })

  /** A step on what stands withdraws it. No name comes twice, so its records have a known order. */
  async function play(count: number, usedNames = new Set<string>()) {
    const before = standing(history)
    const chosen = []
    while (chosen.length < count) {
      const next = steps.pop() as (typeof steps)[0]
      if (!usedNames.has(next.domain)) chosen.push(next)
      usedNames.add(next.domain)
    }
    for (const { domain, scope } of chosen) {
      const withdraws = before.find((entry) => entry.domain === domain && entry.scope === scope)?.id
      const sent = withdraws
        ? api.publisher(`/v1/optouts/${withdraws}`, { method: 'DELETE' })
        : api.submit(domain, { scope })
      history.push({ id: await api.prove(sent), domain, scope, withdraws })
    }
  }
  const allVisible = () => Promise.all(history.map(({ id }) => reaches(id, ['anchored', 'withdrawn'])))
  const reaches = (id: string, states: string[]) =>
    until(`${id} to be ${states}`, async () => states.includes((await api.status(id)).status))

  async function compare(logged: number) {
    const verifier = world.verifier(publicKey)
    const { body: bulk } = await api.bulk(ASKED, { proof: true })
    expectAgreement(history, logged, bulk.results, bulk.proof)
    expect(outcome(await verifier.verify(bulk))).toBe('valid')
    for (const name of ASKED) {
      const { body } = await api.lookup(name, { proof: true })
      expectAgreement(history, logged, [body], body.proof)
      expect(outcome(await verifier.verify(body)), name).toBe('valid')
    }
    return bulk.proof
  }

  await play(6)
  await allVisible()
  const early = await api.lookup('none.example', { proof: true })
  expect([early.status, early.body.degraded_components]).toEqual([503, ['checkpoint']])
  expect((await api.call('/v1/public/log/checkpoint')).status).toBe(404)
  const checkpointer = await world.start({ roles: ['checkpointer'] })
  await checkpointOf(api, 6)
  await checkpointer.stop()
  await compare(6)

  // A backlog of more batches than one checkpoint takes.
  const used = new Set<string>()
  for (let batch = 0; batch <= BATCHES_PER_CHECKPOINT; batch++) {
    await play(1, used)
    await reaches(history[history.length - 1].id, ['pending_anchor', 'anchored'])
  }
  await allVisible()
  expect(history.filter(({ withdraws }) => withdraws).length).toBeGreaterThan(0)
  expect((await compare(6)).later_records.length).toBeGreaterThan(0)

  await world.start({ roles: ['checkpointer'] })
  const last = await checkpointOf(api, history.length)
  await compare(history.length)
  const lengths = checkpointsOf(world).map(({ batches }) => batches.length)
  expect(lengths.slice(-2)).toEqual([BATCHES_PER_CHECKPOINT, 1])
  expect((await watch(world, api, publicKey)).problems).toEqual([])
  // The last checkpoint added one record: a page on each level.
  expect((await world.sql`select from index_pages where version = ${last.sequence}`).length).toBe(5)

  const asOf = { proof: true, as_of: last.complete_through }
  for (const { status, body } of [await api.lookup('a.example', asOf), await api.bulk(['a.example'], asOf)]) {
    expect([status, body.error.message]).toEqual([400, expect.stringContaining('as_of')])
  }
  const tiles = ['0/000.p/6', 'entries/000.p/6', `0/000.p/${history.length + 1}`, '0/000', '1/000.p/1', '0/0']
  const replies = await Promise.all(tiles.map((path) => api.call(`/v1/public/log/tile/${path}`)))
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 404, 404, 404, 404])
})

test.concurrent('an idle registry goes on anchoring checkpoints, no more often than the interval', async (context) => {
  const world = await createRunningWorld({ env: { CHECKPOINT_INTERVAL: '4s' } })
  context.onTestFinished(world.stop)
  const [first, second] = await until('a second checkpoint', () => checkpointsOf(world)[1] && checkpointsOf(world))
  await world.stop()
  expect(second).toMatchObject({ sequence: 2, log: first.log, batches: [], complete_through: second.issued_at })
  expect(Date.parse(second.issued_at) - Date.parse(first.issued_at)).toBeGreaterThanOrEqual(4000)
})

test.concurrent('proofs hold across a rotation, and after a compromise for whoever pins the new key', async (context) => {
  const world = await createRunningWorld()
  context.onTestFinished(world.stop)
  const { api, registry, sql, realm } = world
  const authority = { realm, keyring: registry.deps.keyring }
  const provedBy = (version: string) =>
    until(`a proof by ${version}`, async () => {
      const { body } = await api.bulk(['www.paper.example', 'none.example'], { proof: true })
      const { log, registry_signature } = body.proof?.checkpoint ?? {}
      return log?.size === 1 && registry_signature.version === version && body
    })
  const verdict = async (reply: unknown, key = registry.publicKey) => outcome(await world.verifier(key).verify(reply))

  await api.anchor('paper.example')
  const first = await provedBy('v1')
  await inTransaction(sql, (tx) => rotateKey(tx, authority))
  const second = await provedBy('v2')
  expect([await verdict(first), await verdict(second)]).toEqual(['valid', 'valid'])
  expect((await watch(world, api, registry.publicKey)).problems).toEqual([])

  const since = '2020-01-01T00:00:00Z'
  const { publicKey } = await inTransaction(sql, (tx) => replaceCompromisedKey(tx, authority, { since }))
  await until('the re-attestation', async () => (await provedBy('v3')).results[0].optouts[0].reattestation)
  const third = await provedBy('v3')
  expect(third.proof.checkpoint.log.origin).toBe(first.proof.checkpoint.log.origin)
  expect(await verdict(third, publicKey)).toBe('valid')
  expect(await verdict(second, publicKey)).toBe('undetermined KEY_COMPROMISED')
  expect(await verdict(third)).toMatch(/^undetermined (NEW_KEY_MUST_BE_PINNED|KEY_COMPROMISED)$/)
  expect((await watch(world, api, publicKey)).problems).toEqual([])
  expect((await watch(world, api, registry.publicKey)).verdict).toBe('undetermined')
})
