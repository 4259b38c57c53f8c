// Bringing an anchored batch into view. The projector does this, and so does an import.
import { setImmediate } from 'node:timers/promises'
import type { Timestamp } from '../schemas/primitives.ts'
import * as batches from './postgres/batches.ts'
import type { Transaction } from './postgres/client.ts'
import { appendToFeed } from './postgres/feed.ts'

const LEAVES_PER_STEP = 2048
const LEAVES_PER_WRITE = 256

/** Writes the proofs of the next leaves, and returns where to go on. */
export async function projectLeaves(tx: Transaction, batch: batches.BatchRow, from: number): Promise<number> {
  const end = Math.min(from + LEAVES_PER_STEP, batch.leaf_count)
  const leaves = Array.from({ length: end - from }, (_, n) => from + n)
  const prove = await batches.leafProver(tx, batch, leaves)
  const writes: Promise<void>[] = []
  for (let at = 0; at < leaves.length; at += LEAVES_PER_WRITE) {
    const write = batches.writeView(tx, batch.id, leaves.slice(at, at + LEAVES_PER_WRITE).map(prove))
    writes.push(write)
    // Lets the write leave, so that Postgres stores it while the next is computed.
    await Promise.race([write, setImmediate()])
  }
  await Promise.all(writes)
  return end
}

/** Shows the whole batch at once. Returns false after a rebuild, when it keeps the stamp that it has. */
export async function makeVisible(
  tx: Transaction,
  batch: batches.BatchRow,
  stamp: () => Promise<Timestamp>,
): Promise<boolean> {
  if (!(await batches.takeInvisible(tx, batch.id))) return false
  await batches.settleWithdrawals(tx, batch.id)
  await appendToFeed(tx, batch.id, batch.leaf_count)
  await batches.markVisible(tx, batch.id, await stamp())
  return true
}
