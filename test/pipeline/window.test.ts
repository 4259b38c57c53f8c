import { expect, test } from 'vitest'
import { openBatch } from '../../infra/postgres/batches.ts'
import { hurry } from '../../infra/postgres/outbox.ts'
import { windowDue } from '../../schemas/events.ts'
import { until } from '../support/wait.ts'
import { BATCH, closeWindow, createPatientWorld, openBatchOf, submitAll } from './support.ts'

test.concurrent('a window and its timer survive a restart, and a spent timer closes nothing', async (context) => {
  const world = await createPatientWorld()
  context.onTestFinished(world.stop)
  const timers = async () => [...(await world.sql`select id, due_at from outbox where subject = ${windowDue.subject}`)]
  const batcher = await world.startBatcher()
  const [first] = await submitAll(world.api, ['before.example'])
  const [before, timersBefore] = [await openBatchOf(world, 1), await timers()]
  expect(timersBefore).toHaveLength(1)
  await batcher.stop()

  await submitAll(world.api, ['between.example'])
  await world.startBatcher()
  expect(await openBatchOf(world, 2)).toEqual({ ...before, leaf_count: 2 })
  expect(await timers()).toEqual(timersBefore)
  await hurry(world.sql, windowDue.subject)
  expect(await world.api.reaches(first, 'anchored')).toMatchObject({
    batch_id: before.id,
    merkle_inclusion: { tree_size: 2 },
  })

  await submitAll(world.api, ['after.example'])
  const next = await openBatchOf(world, 1)
  await closeWindow(world, before.id)
  await until('the spent timer to be handled', async () => (await timers()).length === 1)
  expect(await openBatch(world.sql)).toEqual(next)
})

test.concurrent('a shortened interval closes the open batch, and windows with no record make none', async (context) => {
  const world = await createPatientWorld()
  context.onTestFinished(world.stop)
  const batcher = await world.startBatcher()
  const [id] = await submitAll(world.api, ['early.example'])
  const open = await openBatchOf(world, 1)
  await batcher.stop()

  await world.startBatcher('10ms')
  expect(await world.api.reaches(id, 'anchored')).toMatchObject({ batch_id: open.id })
  // Many windows have passed while that batch was mined.
  await world.api.anchor('late.example')
  expect(await world.sql`select leaf_count from batches`).toEqual([{ leaf_count: 1 }, { leaf_count: 1 }])
  expect(world.anchored(BATCH).map(({ document }) => document.leaf_count)).toEqual([1, 1])
})
