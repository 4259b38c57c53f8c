// Records join the open batch's tree as they come, so closing a batch of any size only reads the tree's edge.
import { toHex, utf8 } from '../core/bytes.ts'
import { rfc6962 } from '../core/merkle/hasher.ts'
import { signBatch } from '../core/records.ts'
import { toTimestamp, windowEnd } from '../core/time.ts'
import type { Authority } from '../infra/governance/documents.ts'
import { newId } from '../infra/ids.ts'
import * as batches from '../infra/postgres/batches.ts'
import { databaseNow, lock } from '../infra/postgres/client.ts'
import { insertDocument } from '../infra/postgres/documents.ts'
import { growTree, loadTree } from '../infra/postgres/trees.ts'
import { batchClosed, type EventOf, type Group, membersOf, recordSigned, windowDue } from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = Authority & { batchIntervalMs: number }

/** Adds signed records to the open batch. The first record opens it, so no batch is ever empty. */
export const batcher = ({ batchIntervalMs }: Deps): Processor<Group> => ({
  name: 'batcher',
  consumes: recordSigned,
  capacity: 60,
  batchSize: 20,

  /** The timer of an open batch survives a restart. It needs a new one only if the interval has been shortened. */
  async start(tx) {
    await lock(tx, 'window')
    const [open, now] = [await batches.openBatch(tx), await databaseNow(tx)]
    const end = windowEnd(now, batchIntervalMs)
    if (!open || open.closes_at_ms <= end) return []
    await batches.setClosingTime(tx, open.id, end)
    return [windowDue({ batch_id: open.id }, end - now)]
  },

  async handle(groups, tx) {
    await lock(tx, 'window')
    const records = await batches.unbatchedRecords(tx, membersOf(groups))
    if (records.length === 0) return []
    const [open, now] = [await batches.openBatch(tx), await databaseNow(tx)]
    const end = windowEnd(now, batchIntervalMs)
    const batch = open ?? (await batches.insertBatch(tx, newId(), toTimestamp(end - batchIntervalMs), end))
    const leafHashes = records.map(({ text }) => rfc6962.leaf(utf8(text)))
    const leafIds = records.map(({ id }) => id)
    await growTree(tx, batches.treeOfBatch(batch), leafHashes)
    await batches.insertLeaves(tx, batch, leafIds)
    return open ? [] : [windowDue({ batch_id: batch.id }, end - now)]
  },
})

/** Closes a batch and signs its root, once: the payload is stored in the same transaction and never changes. */
export const sealer = ({ realm, keyring }: Deps): Processor<EventOf<typeof windowDue>> => ({
  name: 'sealer',
  consumes: windowDue,
  async handle(events, tx) {
    await lock(tx, 'window')
    const batch = await batches.openBatch(tx)
    if (!batch || !events.some(({ batch_id }) => batch_id === batch.id)) return []
    const { id, started_at, leaf_count } = batch
    const root = toHex((await loadTree(tx, batches.treeOfBatch(batch))).root())
    const closed_at = toTimestamp(Math.max(await databaseNow(tx), Date.parse(started_at)))
    const key = await keyring.current(tx)
    const sealed = { batch_id: id, started_at, closed_at, merkle_root_sha256_hex: root, leaf_count }
    await batches.closeBatch(tx, id, closed_at, root)
    await insertDocument(tx, id, key.number, await signBatch(key, realm, sealed))
    return [batchClosed({ document_id: id, attempt: 0 })]
  },
})
