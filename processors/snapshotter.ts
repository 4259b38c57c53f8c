import { SNAPSHOT_TYPE } from '../core/document-types.ts'
import { signStatement } from '../core/signing.ts'
import { DAY, SECOND, toTimestamp } from '../core/time.ts'
import { type Authority, publish } from '../infra/governance/documents.ts'
import { lock, type Transaction } from '../infra/postgres/client.ts'
import { readSwitches } from '../infra/postgres/deployment.ts'
import { isScheduled } from '../infra/postgres/outbox.ts'
import { findSnapshot, lastSnapshotTime } from '../infra/postgres/snapshots.ts'
import { readWatermark } from '../infra/postgres/watermark.ts'
import { manifestAsOf } from '../infra/replica/manifests.ts'
import type { Snapshot } from '../schemas/checkpoint.ts'
import { type EventOf, type Outgoing, snapshotDue } from '../schemas/events.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import type { Processor } from '../streams/processor.ts'

const midnightAfter = (time: Timestamp): Timestamp => toTimestamp((Math.floor(Date.parse(time) / DAY) + 1) * DAY)

const schedule = async (tx: Transaction, as_of: Timestamp): Promise<Outgoing> =>
  snapshotDue({ as_of }, Math.max(0, Date.parse(as_of) - Date.parse(await readWatermark(tx))))

/** Each snapshot schedules the next, and the stamps say what was visible at any midnight, so a missed day is made up. */
export const snapshotter = ({ realm, keyring }: Authority): Processor<EventOf<typeof snapshotDue>> => ({
  name: 'snapshotter',
  consumes: snapshotDue,
  batchSize: 1,

  async start(tx) {
    if (await isScheduled(tx, snapshotDue.subject)) return []
    return [await schedule(tx, midnightAfter((await lastSnapshotTime(tx)) ?? (await readWatermark(tx))))]
  },

  async handle([event], tx) {
    await lock(tx, 'keys', 'shared')
    if (!event || (await readSwitches(tx)).winding_down_since) return []
    const [{ as_of }, now] = [event, await readWatermark(tx)]
    if (now < as_of) return [snapshotDue(event, Math.max(SECOND, Date.parse(as_of) - Date.parse(now)))]
    const next = await schedule(tx, midnightAfter(as_of))
    if (await findSnapshot(tx, as_of)) return [next]
    const key = await keyring.current(tx)
    const manifest = await manifestAsOf(tx, realm.app, as_of)
    const snapshot: Snapshot = await signStatement(key, {
      version: 1,
      type: SNAPSHOT_TYPE,
      issued_at: now,
      as_of,
      ...manifest,
      ...realm,
    })
    return [await publish(tx, key, snapshot), next]
  },
})
