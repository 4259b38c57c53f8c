import * as batches from '../infra/postgres/batches.ts'
import { lastPlacement } from '../infra/postgres/uploads.ts'
import { stamp } from '../infra/postgres/watermark.ts'
import { batchAnchored, batchVisible, type EventOf } from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

const LEAVES_PER_STEP = 2048

/** Writes an anchored batch's proofs into the view, step by step, and then makes the whole batch visible at once. */
export const projector = (): Processor<EventOf<typeof batchAnchored>> => ({
  name: 'projector',
  consumes: batchAnchored,
  batchSize: 1,
  async handle([event], tx) {
    const batch = event && (await batches.findBatch(tx, event.batch_id))
    if (!batch || !(await lastPlacement(tx, batch.id))) throw new Error('the batch is in no block')
    const end = Math.min(event.from + LEAVES_PER_STEP, batch.leaf_count)
    const leaves = Array.from({ length: end - event.from }, (_, n) => event.from + n)
    await batches.writeView(tx, batch.id, await batches.proveLeaves(tx, batch, leaves))
    if (end < batch.leaf_count) return [batchAnchored({ batch_id: batch.id, from: end })]

    // A rebuild ends here: the batch keeps the stamp that it has.
    if (!(await batches.takeInvisible(tx, batch.id))) return []
    await batches.settleWithdrawals(tx, batch.id)
    await batches.markVisible(tx, batch.id, await stamp(tx))
    return [batchVisible({ batch_id: batch.id, from: 0 })]
  },
})
