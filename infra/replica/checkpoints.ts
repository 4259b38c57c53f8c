import { canonicalJson } from '../../core/canonical-json.ts'
import { chainProblem } from '../../core/log/checkpoint.ts'
import { invalid } from '../../core/verify/report.ts'
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import { findBatch, markVisible } from '../postgres/batches.ts'
import type { Transaction } from '../postgres/client.ts'
import { lastCheckpoint, placeInLog, readLogState } from '../postgres/log.ts'
import { currentRoots, extendLog } from '../transparency/sequencing.ts'

/** Takes one step toward a new checkpoint, with our own records. Returns true once the roots have been found equal. */
export async function replayCheckpoint(tx: Transaction, checkpoint: Checkpoint): Promise<boolean> {
  const name = `checkpoint ${checkpoint.sequence}`
  const previous = (await lastCheckpoint(tx))?.checkpoint
  if (previous && previous.sequence >= checkpoint.sequence) throw invalid('FORKED_LOG', `we hold another ${name}`)
  const problem = chainProblem(previous, checkpoint)
  if (problem)
    throw invalid(
      checkpoint.sequence === (previous?.sequence ?? 0) + 1 ? 'FORKED_LOG' : 'BAD_CHECKPOINT',
      `${name}: ${problem}`,
    )

  for (const { batch_id, log_start, leaf_count, merkle_root_sha256_hex, visible_at } of checkpoint.batches) {
    const batch = await findBatch(tx, batch_id)
    if (!batch?.visible_at)
      throw invalid('BAD_CHECKPOINT', `${name} names batch ${batch_id}, whose records have not all come`)
    const agrees = batch.merkle_root === merkle_root_sha256_hex && batch.leaf_count === leaf_count
    if (!agrees || (batch.log_start ?? log_start) !== log_start) {
      throw invalid('FORKED_LOG', `${name} gives batch ${batch_id} another root, size or place`)
    }
    await placeInLog(tx, batch_id, log_start)
    // This stamp is signed, and the one that came with the batch was not.
    if (batch.visible_at !== visible_at) await markVisible(tx, batch_id, visible_at)
  }

  const state = await readLogState(tx)
  if (state.size < state.assigned) return extendLog(tx, state).then(() => false)
  const { log, index } = await currentRoots(tx, checkpoint, state)
  const { note_signature: _signature, ...claimed } = checkpoint.log
  if (canonicalJson(log) !== canonicalJson(claimed))
    throw invalid('BAD_CHECKPOINT', `${name}: its records make another log`)
  if (canonicalJson(index) !== canonicalJson(checkpoint.index))
    throw invalid('BAD_CHECKPOINT', `${name}: its records make another index`)
  return true
}
