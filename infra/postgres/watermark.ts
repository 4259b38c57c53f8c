// The watermark is a whole second that follows the clock and never goes back. Every change that lookups can see is
// stamped above it, under the lock that advances it. So nothing at or below the watermark ever changes, and any
// replica gives the same answer for the same moment, now or years later.

import { SECOND } from '../../core/time.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { OperatorError } from '../errors.ts'
import type { Log } from '../log.ts'
import { loop, type Stoppable } from '../loops.ts'
import { type Database, databaseNow, one, type Sql, type Transaction } from './client.ts'

/** Beyond this, the watermark is too stale to pass for the present. */
export const MAX_WATERMARK_LAG_SECONDS = 5

const hasHadNoGap = (sql: Sql) =>
  sql`caught_up and at >= clock_timestamp() - ${MAX_WATERMARK_LAG_SECONDS}::int * interval '1 second'`

export async function advanceWatermark(sql: Sql): Promise<Timestamp> {
  await sql`
    update watermark set at = date_trunc('second', clock_timestamp()), caught_up = ${hasHadNoGap(sql)}
    where at < date_trunc('second', clock_timestamp())`
  return readWatermark(sql)
}

/** False from a gap in the watermark until the database is known not to be an old backup: see replica/catch-up.ts. */
export const isCaughtUp = async (sql: Sql): Promise<boolean> =>
  one(await sql<{ known: boolean }[]>`select ${hasHadNoGap(sql)} as known from watermark`).known

export class NotCaughtUp extends OperatorError {
  constructor() {
    super('nothing is signed until a running registry has compared this database with Arweave: see `akaeon status`')
  }
}

export async function requireCaughtUp(sql: Sql): Promise<void> {
  if (!(await isCaughtUp(sql))) throw new NotCaughtUp()
}

export const readWatermark = async (sql: Sql): Promise<Timestamp> =>
  one(await sql<{ at: Timestamp }[]>`select at from watermark`).at

/** The first moment that no lookup has described. The watermark waits for this transaction, so stamp last. */
export async function stamp(tx: Transaction): Promise<Timestamp> {
  const rows = await tx<{ at: Timestamp }[]>`
    select greatest(at, date_trunc('second', clock_timestamp())) + interval '1 second' as at from watermark for share`
  return one(rows).at
}

/** Advances the watermark just after each second begins. Every process runs this, and the first to come does the work. */
export const tickWatermark = (database: Database, log: Log): Stoppable =>
  loop('the watermark', log, async () => {
    await advanceWatermark(database)
    return SECOND + 2 - ((await databaseNow(database)) % SECOND)
  })
