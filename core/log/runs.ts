// A run is an aligned stretch of a batch's records. It is a subtree of the batch's tree, so one path proves all of it.
import type { RecordRun } from '../../schemas/feed.ts'
import type { BatchPayload } from '../../schemas/records.ts'
import { fromHex, toHex } from '../bytes.ts'
import { rfc6962 } from '../merkle/hasher.ts'
import { verifyInclusion } from '../merkle/proof.ts'
import { type Tree, treeOf } from '../merkle/tree.ts'

/** The first leaf's path, without the siblings that lie inside the run. */
export const runProof = (tree: Tree, from: number, length: number): string[] =>
  tree
    .inclusionPath(from)
    .slice(Math.ceil(Math.log2(length)))
    .map((hash) => toHex(hash))

/** Whether these are the batch's leaves from `from` on, all of the run's and in their order. */
export function isRunOf(
  batch: BatchPayload,
  { from, span, merkle_proof }: RecordRun,
  leafHashes: Uint8Array[],
): boolean {
  const aligned = Number.isInteger(Math.log2(span)) && from % span === 0
  if (!aligned || leafHashes.length !== Math.min(span, batch.leaf_count - from)) return false
  return verifyInclusion(rfc6962, {
    leafHash: treeOf(rfc6962, leafHashes).root(),
    index: from / span,
    size: Math.ceil(batch.leaf_count / span),
    path: merkle_proof.map((hash) => fromHex(hash)),
    root: fromHex(batch.merkle_root_sha256_hex),
  })
}
