// The watermark is a whole second that follows the clock and never goes back. Every change that lookups can see is
// stamped above it, under the lock that advances it. So nothing at or below the watermark ever changes, and any
// replica gives the same answer for the same moment, now or years later.
import type { Timestamp } from '../../schemas/primitives.ts'
import { one, type Sql, type Transaction } from './client.ts'

export async function advanceWatermark(sql: Sql): Promise<Timestamp> {
  await sql`
    update watermark set at = date_trunc('second', clock_timestamp()) where at < date_trunc('second', clock_timestamp())`
  return readWatermark(sql)
}

export const readWatermark = async (sql: Sql): Promise<Timestamp> =>
  one(await sql<{ at: Timestamp }[]>`select at from watermark`).at

/** The first moment that no lookup has described. The watermark waits for this transaction, so stamp last. */
export async function stamp(tx: Transaction): Promise<Timestamp> {
  const rows = await tx<{ at: Timestamp }[]>`
    select greatest(at, date_trunc('second', clock_timestamp())) + interval '1 second' as at from watermark for share`
  return one(rows).at
}
