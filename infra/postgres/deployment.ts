// The operator's switches, which take effect in every process without a restart.
import type { Timestamp } from '../../schemas/primitives.ts'
import { one, type Sql } from './client.ts'

export type Switches = { anchoring_paused: string | null; winding_down_since: Timestamp | null }

export const readSwitches = async (sql: Sql): Promise<Switches> =>
  one(await sql<Switches[]>`select anchoring_paused, winding_down_since from deployment`)

export async function setPaused(sql: Sql, reason: string | null): Promise<void> {
  await sql`update deployment set anchoring_paused = ${reason}`
}

export async function markWindingDown(sql: Sql): Promise<void> {
  await sql`update deployment set winding_down_since = coalesce(winding_down_since, now())`
}
