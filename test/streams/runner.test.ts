import { randomUUID } from 'node:crypto'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { z } from 'zod'
import { startNats } from '../../infra/embedded/nats.ts'
import { withResources } from '../../infra/loops.ts'
import { createMetrics } from '../../infra/metrics.ts'
import { markCaughtUp } from '../../infra/postgres/catch-up.ts'
import { openDatabase } from '../../infra/postgres/migrate.ts'
import { enqueue, hurry, parkedRows, unpark } from '../../infra/postgres/outbox.ts'
import { tickWatermark } from '../../infra/postgres/watermark.ts'
import { topic } from '../../schemas/events.ts'
import { connectNats } from '../../streams/connection.ts'
import { strayLetters } from '../../streams/dead-letters.ts'
import { DEAD_LETTERS, deadSubject, workSubject } from '../../streams/definitions.ts'
import type { Processor } from '../../streams/processor.ts'
import { runRelay } from '../../streams/relay.ts'
import { startProcessor } from '../../streams/runner.ts'
import { until } from '../support/wait.ts'
import { createDatabase, log, scratchFolder } from '../support/world.ts'

const createRig = () =>
  withResources(async (resources) => {
    const { database } = resources.add(await openDatabase(await createDatabase()))
    await markCaughtUp(database, 0)
    resources.add(tickWatermark(database, log))
    const nats = resources.add(await startNats(await scratchFolder(), log))
    const bus = resources.add(await connectNats(nats.url, 1))
    resources.add(runRelay({ bus, database, log }))
    await database`create table results (subject text, n int)`
    return { database, bus, resources }
  })

let rig: Awaited<ReturnType<typeof createRig>>
beforeAll(async () => {
  rig = await createRig()
})
afterAll(() => rig.stop())

/** A stage that stores each number, with no constraint against repeats, and then lets `check` object. */
async function startStage(subject: string, check?: (n: number) => unknown) {
  const { database, bus, resources } = rig
  const consumes = topic(subject, z.object({ n: z.number() }))
  const stage: Processor<{ n: number }> = {
    name: subject,
    consumes,
    async handle(events, tx) {
      for (const { n } of events) {
        await tx`insert into results values (${subject}, ${n})`
        check?.(n)
      }
      return []
    },
  }
  resources.add(await startProcessor({ bus, database, log, metrics: createMetrics(), firstRetryMs: 10 }, stage))
  const results = async () =>
    (await database`select n from results where subject = ${subject} order by n`).map(({ n }) => n)
  return {
    results,
    send: (numbers: number[], delayMs = 0) =>
      enqueue(
        database,
        numbers.map((n) => consumes({ n }, delayMs)),
      ),
    stored: (count: number) => until(`${count} results`, () => results().then((all) => all.length >= count && all)),
    parked: async () => (await parkedRows(database)).filter((row) => row.subject === subject),
    strays: async () => (await strayLetters(bus)).filter((letter) => letter.subject === subject),
  }
}

test('a poison message becomes a dead letter without holding up its batch, and can be replayed', async () => {
  let poison: number | undefined = 3
  const stage = await startStage('poison', (n) => {
    if (n === poison) throw new Error('cannot take "\0"')
  })
  await stage.send([1, 2, 3, 4, 5])
  const letter = await until('the dead letter', async () => (await stage.parked())[0])
  expect(letter.reason).toBe('cannot take "\\0"')
  expect(await stage.stored(4)).toEqual([1, 2, 4, 5])
  const kept = await rig.bus.manager.streams.getMessage(DEAD_LETTERS.name, { last_by_subj: deadSubject('poison') })
  expect(JSON.parse(atob(kept.json<{ data: string }>().data))).toEqual({ id: letter.id, event: { n: 3 } })
  expect(await stage.strays()).toEqual([])

  poison = undefined
  await unpark(rig.database, [letter.id])
  expect(await stage.stored(5)).toEqual([1, 2, 3, 4, 5])
  expect(await stage.parked()).toEqual([])
})

test('an outage counts against no message, however long it lasts', async () => {
  let failures = 0
  const stage = await startStage('outage', () => {
    if (++failures <= 10) throw Object.assign(new Error('the database system is shutting down'), { code: '57P03' })
  })
  await stage.send([1])
  expect(await stage.stored(1)).toEqual([1])
})

test('work of ours that its stage cannot read is parked', async () => {
  const stage = await startStage('unreadable')
  await enqueue(rig.database, [{ subject: 'unreadable', event: { n: 'one' }, delayMs: 0 }])
  expect((await until('the dead letter', async () => (await stage.parked())[0])).reason).toMatch(/\bn\b.*number/)
})

test('every stray is listed, and harms no work, not even that whose id it bears', async () => {
  const stage = await startStage('stray')
  await stage.send([1], 3_600_000)
  const [{ id }] = await rig.database`select id from outbox where subject = 'stray'`
  const strays = [
    'not JSON',
    Uint8Array.of(0xff, 0),
    '',
    JSON.stringify({ id: randomUUID(), event: { n: 'two' } }),
    JSON.stringify({ id, event: { n: 'three' } }),
  ]
  const wellFormed = [id, randomUUID()].map((id) => JSON.stringify({ id, event: { n: 666 } }))
  for (const data of [...wellFormed, ...strays]) await rig.bus.jetStream.publish(workSubject('stray'), data)
  await stage.send([2])
  expect(await stage.stored(1)).toEqual([2])
  const letters = await stage.strays()
  expect(letters).toHaveLength(strays.length)
  expect(await stage.parked()).toEqual([])
  await hurry(rig.database, 'stray')
  expect(await stage.stored(2)).toEqual([1, 2])

  await rig.bus.manager.streams.deleteMessage(DEAD_LETTERS.name, letters[1].sequence)
  expect(await stage.strays()).toEqual(letters.toSpliced(1, 1))
})
