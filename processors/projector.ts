import { findBatch } from '../infra/postgres/batches.ts'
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
    if (!batch || !(await lastPlacement(tx, batch.id))) throw new Error('the batch is in no block')
    const next = await projectLeaves(tx, batch, event.from)
    if (next < batch.leaf_count) return [batchAnchored({ batch_id: batch.id, from: next })]
    if (!(await makeVisible(tx, batch, () => stamp(tx)))) return []
    return [batchVisible({ batch_id: batch.id, from: 0 }), checkpointDue({}), feedDue({})]
  },
})
