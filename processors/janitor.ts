import { MINUTE } from '../core/time.ts'
import { isScheduled } from '../infra/postgres/outbox.ts'
import { deleteExpiredTraffic } from '../infra/postgres/traffic.ts'
import { type EventOf, sweepDue } from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

/** Deletes expired idempotent replies and rate windows. */
export const janitor = (): Processor<EventOf<typeof sweepDue>> => ({
  name: 'janitor',
  consumes: sweepDue,
  start: async (tx) => ((await isScheduled(tx, sweepDue.subject)) ? [] : [sweepDue({})]),
  async handle(_events, tx) {
    await deleteExpiredTraffic(tx)
    return [sweepDue({}, 5 * MINUTE)]
  },
})
