// Appends visible batches to the log and the index, and signs a checkpoint over them. What to do next is read from the
// database, so an event is only a nudge, and any number of them in any order have the same result.
import { signCheckpoint } from '../core/log/checkpoint.ts'
import { later, MINUTE, SECOND } from '../core/time.ts'
import { type Authority, publish } from '../infra/governance/documents.ts'
import { newId } from '../infra/ids.ts'
import { activeKey, type RegistryKey } from '../infra/keys/keyring.ts'
import { lock, type Transaction } from '../infra/postgres/client.ts'
import { readSwitches } from '../infra/postgres/deployment.ts'
import { allKeys } from '../infra/postgres/keys.ts'
import * as stored from '../infra/postgres/log.ts'
import { isScheduled } from '../infra/postgres/outbox.ts'
import { readWatermark } from '../infra/postgres/watermark.ts'
import { currentRoots, extendLog } from '../infra/transparency/sequencing.ts'
import type { Checkpoint, LoggedBatch } from '../schemas/checkpoint.ts'
import { archiveDue, checkpointDue, type EventOf, feedDue, heartbeatDue, type Outgoing } from '../schemas/events.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = Authority & { checkpointIntervalMs: number; archiveRecords: boolean }

/** So that a checkpoint, which every proof carries, stays small when a backlog drains: see bench/proof-size.ts. */
export const BATCHES_PER_CHECKPOINT = 4

/** With no new batch: the first one, the daily one, and one under each new key. */
async function isDueAnyway(
  deps: Deps,
  tx: Transaction,
  last: Checkpoint | undefined,
  now: Timestamp,
): Promise<boolean> {
  const key = activeKey(await allKeys(tx))
  if (!key?.sealed_private_key || (await readSwitches(tx)).winding_down_since) return false
  if (!last || Date.parse(now) - Date.parse(last.issued_at) >= deps.checkpointIntervalMs) return true
  return key.public_key !== last.registry_signature.public_key
}

type Draft = {
  previous: stored.AnchoredCheckpoint | undefined
  state: stored.LogState
  batches: LoggedBatch[]
  now: Timestamp
}

async function seal(
  { realm }: Deps,
  tx: Transaction,
  key: RegistryKey,
  { previous, state, batches, now }: Draft,
): Promise<Outgoing> {
  const checkpoint = await signCheckpoint(key, realm, {
    previous: previous && { checkpoint: previous.checkpoint, txId: previous.anchor.arweave_tx_id },
    issued_at: now,
    complete_through: later(await stored.completeThrough(tx, now), previous?.checkpoint.complete_through ?? ''),
    ...(await currentRoots(tx, realm, state)),
    batches,
  })
  // A crash before the commit loses a signature that nobody saw. After it, this is the only checkpoint of its sequence.
  const id = newId()
  const event = await publish(tx, key, checkpoint, id)
  await stored.insertCheckpoint(tx, checkpoint.sequence, id)
  return event
}

async function step(deps: Deps, tx: Transaction): Promise<Outgoing[]> {
  const again = checkpointDue({})
  const [state, last] = [await stored.readLogState(tx), await stored.lastCheckpoint(tx)]
  if (state.size < state.assigned) return extendLog(tx, state).then(() => [again])

  const batches = await stored.batchesLoggedFrom(tx, last?.checkpoint.log.size ?? 0)
  const next = batches.length < BATCHES_PER_CHECKPOINT && (await stored.nextUnloggedBatch(tx))
  if (next)
    return stored
      .placeInLog(tx, next, state.assigned)
      .then(() => [again, ...(deps.archiveRecords ? [archiveDue({})] : [])])

  // One checkpoint is in flight at a time, so they reach Arweave and the feed in order. The confirmer nudges us.
  if (last && !last.anchor) return []
  const now = await readWatermark(tx)
  const newest = [...batches.map(({ visible_at }) => visible_at), last?.checkpoint.issued_at ?? now].reduce(later)
  if (newest > now) return [checkpointDue({}, SECOND / 4)]
  if (batches.length === 0 && !(await isDueAnyway(deps, tx, last?.checkpoint, now))) return []
  const previous = last as stored.AnchoredCheckpoint | undefined
  return [await seal(deps, tx, await deps.keyring.current(tx), { previous, state, batches, now })]
}

export const checkpointer = (deps: Deps): Processor<EventOf<typeof checkpointDue>> => ({
  name: 'checkpointer',
  consumes: checkpointDue,
  start: async () => [checkpointDue({})],
  async handle(_nudges, tx) {
    await lock(tx, 'log')
    return step(deps, tx)
  },
})

/** The timer behind the daily checkpoint. It also has a feed that NATS lost published again, and drops old pages. */
export const heartbeat = ({ checkpointIntervalMs }: Deps): Processor<EventOf<typeof heartbeatDue>> => ({
  name: 'heartbeat',
  consumes: heartbeatDue,
  start: async (tx) => ((await isScheduled(tx, heartbeatDue.subject)) ? [] : [heartbeatDue({})]),
  async handle(_beats, tx) {
    if (await stored.prunePages(tx)) return [heartbeatDue({})]
    return [checkpointDue({}), feedDue({}), heartbeatDue({}, Math.min(MINUTE, checkpointIntervalMs / 2))]
  },
})
