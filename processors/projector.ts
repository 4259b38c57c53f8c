import { SECOND } from '../core/time.ts'
import { findBatch } from '../infra/postgres/batches.ts'
import { databaseNow } from '../infra/postgres/client.ts'
import { lastPlacement } from '../infra/postgres/uploads.ts'
import { stamp } from '../infra/postgres/watermark.ts'
import { makeVisible, projectLeaves } from '../infra/projection.ts'
import { batchAnchored, batchVisible, checkpointDue, type EventOf, feedDue } from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

/** Writes an anchored batch's proofs into the view, step by step, and then makes the whole batch visible at once. */
export const projector = (): Processor<EventOf<typeof batchAnchored>> => ({
  name: 'projector',
  consumes: batchAnchored,
  batchSize: 1,
  async handle([event], tx) {
    const batch = event && (await findBatch(tx, event.batch_id))
    const placement = batch && (await lastPlacement(tx, batch.id))
    if (!batch || !placement) throw new Error('the batch is in no block')
    // If our clock is behind the block's, a withdrawal would count from before it was anchored.
    const earlyMs = Date.parse(placement.block_timestamp) - (await databaseNow(tx))
    if (earlyMs > 0) return [batchAnchored(event, Math.min(earlyMs, SECOND))]
    const next = await projectLeaves(tx, batch, event.from)
    if (next < batch.leaf_count) return [batchAnchored({ batch_id: batch.id, from: next })]
    if (!(await makeVisible(tx, batch, () => stamp(tx)))) return []
    return [batchVisible({ batch_id: batch.id, from: 0 }), checkpointDue({}), feedDue({})]
  },
})
