// What the pipeline makes of repeated messages, lost messages and many processes.
// One test at a time: together they put 48 registries on one event loop, and connections time out waiting for it.
import { readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { headers } from 'nats'
import { expect, test } from 'vitest'
import { ROLES } from '../../cli/role-names.ts'
import { enqueue } from '../../infra/postgres/outbox.ts'
import { dnsObserved } from '../../schemas/events.ts'
import { connectNats } from '../../streams/connection.ts'
import { backlogOf, workSubject } from '../../streams/definitions.ts'
import type { Client } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { createWorld, type World } from '../support/world.ts'
import { BATCH, isFinal, namesUnder, submitAll, verifiedBundles } from './support.ts'

async function anchorAll(world: World, api: Client, ids: string[]) {
  for (const id of ids) {
    const { batch_id } = await api.reaches(id, 'anchored')
    await until('the batch to be final', () => isFinal(world, batch_id))
  }
}

/** One record for each name, one root for each batch, and one upload, paid once, for each root. */
async function expectEachOnce(world: World, api: Client, key: string, names: string[]) {
  const bundles = await verifiedBundles(api, world.verifier(key), names)
  expect(await world.sql`select from records`).toHaveLength(names.length)
  const anchored = world.anchored(BATCH)
  const batchIds = [...new Set(bundles.map(({ batch_id }) => batch_id as string))].sort()
  expect(anchored.map(({ document }) => document.batch_id).sort()).toEqual(batchIds)
  expect(anchored.reduce((sum, { document }) => sum + document.leaf_count, 0)).toBe(names.length)
  const spent = await world.sql`select tx_id from anchoring_spend_log where document_id = any(${batchIds}::text[])`
  expect(spent.map(({ tx_id }) => tx_id).sort()).toEqual(anchored.map(({ id }) => id).sort())
}

test('every message delivered twice, and again much later', async ({ onTestFinished }) => {
  const world = await createWorld()
  const bus = await connectNats(world.nats.url, 1)
  onTestFinished(() => bus.stop().then(world.stop))
  const seen: { subject: string; text: string }[] = []
  const marked = headers()
  marked.set('Copy', 'true')
  // With no message id, JetStream cannot tell that it is a copy.
  const copy = ({ subject, text }: (typeof seen)[0]) =>
    bus.connection.publish(workSubject(subject), text, { headers: marked })
  bus.connection.subscribe(workSubject('>'), {
    callback(_error, message) {
      if (message.headers?.has('Copy')) return
      const original = { subject: message.subject.slice(workSubject('').length), text: message.string() }
      seen.push(original)
      copy(original)
    },
  })
  await bus.connection.flush()

  const registry = await world.start()
  const api = await world.client(registry.url)
  const names = namesUnder('twice.example', 5)
  await anchorAll(world, api, await submitAll(api, names))
  const before = (await api.bulk(names)).body.results

  const late = seen.toReversed().filter(({ text }) => /"(submission|batch|document|tx)_id"/.test(text))
  const subjects = [...new Set(late.map(({ subject }) => subject))]
  for (const message of late) copy(message)
  await bus.connection.flush()
  // The runner knows a copy by its id. Under new ids the same events reach the stages themselves.
  await enqueue(
    world.sql,
    late.map(({ subject, text }) => ({ subject, event: JSON.parse(text).event, delayMs: 0 })),
  )
  const payloads = late.map(({ text }) => JSON.stringify(JSON.parse(text).event))
  const undone = () => world.sql`select from outbox where payload = any(${payloads}::text[])`
  await until('the repeats to be handled', async () => (await undone()).length === 0)
  for (const subject of subjects) await until(`${subject} to drain`, async () => (await backlogOf(bus, subject)) === 0)

  const { values } = await registry.deps.metrics.messages.get()
  const stagesWith = (outcome: string) =>
    values.filter(({ labels }) => labels.outcome === outcome).map(({ labels }) => labels.processor)
  const stages = 'dns-verifier signer batcher sealer anchorer sender confirmer projector announcer'.split(' ')
  expect(stagesWith('repeat')).toEqual(expect.arrayContaining(stages))
  expect(stagesWith('failed')).toEqual([])
  await expectEachOnce(world, api, registry.publicKey, names)
  expect((await api.bulk(names)).body.results).toEqual(before)
})

test.for([1, 2])('each role alone in its registry, in %i copies', async (copies, { onTestFinished }) => {
  const world = await createWorld()
  onTestFinished(world.stop)
  const roles = ROLES.flatMap((role) => Array<typeof role>(copies).fill(role))
  const registries = await Promise.all(roles.map((role) => world.start({ roles: [role] })))
  const keys = [...new Set(registries.map(({ publicKey }) => publicKey))]
  expect(keys).toHaveLength(1)

  const urls = registries.flatMap(({ url }) => url ?? [])
  const api = await world.client(urls[0])
  const names = namesUnder('apart.example', 20)
  await anchorAll(world, api, await submitAll(api, names))
  await expectEachOnce(world, api.at(urls.at(-1)), keys[0], names)
})

test('a wiped NATS store loses nothing', async ({ onTestFinished }) => {
  const world = await createWorld()
  const bus = await connectNats(world.nats.url, 1)
  onTestFinished(() => bus.stop().then(world.stop))
  const registry = await world.start({ roles: ROLES.filter((role) => role !== 'signer') })
  const api = await world.client(registry.url)
  const names = namesUnder('wiped.example', 3)
  const ids = await submitAll(api, names)
  const queued = () =>
    bus.manager.streams
      .info('AKAEON_WORK', { subjects_filter: workSubject(dnsObserved.subject) })
      .then(({ state }) => Object.values(state.subjects ?? {})[0] ?? 0)
      .catch(() => undefined)
  await until('the work to wait in NATS', async () => {
    const [{ rows, weight }] = await world.sql`
      select count(*) as rows, sum(weight) as weight from outbox where subject = ${dnsObserved.subject}`
    return weight === names.length && (await queued()) === rows
  })

  const pid = Number(await readFile(join(world.folder, 'nats.pid'), 'utf8'))
  process.kill(pid, 'SIGSTOP')
  await rm(join(world.folder, 'nats'), { recursive: true })
  process.kill(pid, 'SIGKILL')
  await until('NATS to come back empty', async () => (await queued()) === 0)

  await world.start({ roles: ['signer'] })
  await anchorAll(world, api, ids)
  await expectEachOnce(world, api, registry.publicKey, names)
})
