import { MINUTE, SECOND } from '../core/time.ts'
import { isScheduled } from '../infra/postgres/outbox.ts'
import { applyRetention } from '../infra/postgres/retention.ts'
import { deleteExpiredTraffic } from '../infra/postgres/traffic.ts'
import { type EventOf, sweepDue } from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

/** Clears what is past its retention, a step at a time. */
export const janitor = (): Processor<EventOf<typeof sweepDue>> => ({
  name: 'janitor',
  consumes: sweepDue,
  start: async (tx) => ((await isScheduled(tx, sweepDue.subject)) ? [] : [sweepDue({})]),
  async handle(_events, tx) {
    await deleteExpiredTraffic(tx)
    return [sweepDue({}, (await applyRetention(tx)) ? SECOND : 5 * MINUTE)]
  },
})
