// Recomputes each batch's root from the records as they are served, and compares it with the root that was anchored.
import { fromHex, toHex, utf8 } from '../../core/bytes.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { verifyInclusion } from '../../core/merkle/proof.ts'
import { growingTree, treeOf } from '../../core/merkle/tree.ts'
import { batchMessage } from '../../core/messages.ts'
import { recordLeafHash } from '../../core/records.ts'
import { signStatement, signs } from '../../core/signing.ts'
import type { Outgoing } from '../../schemas/events.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { BatchPayload } from '../../schemas/records.ts'
import { type AuditReport, MAX_LISTED_MISMATCHES } from '../../schemas/statements.ts'
import type { Evidence } from '../evidence.ts'
import { visibleBatches } from '../postgres/batches.ts'
import type { Database, Transaction } from '../postgres/client.ts'
import { readDocument } from '../postgres/documents.ts'
import { isTransient } from '../postgres/transient.ts'
import { advanceWatermark } from '../postgres/watermark.ts'
import { type Authority, publish } from './documents.ts'

const PAGE = 2048

export type Findings = Omit<AuditReport, 'version' | 'type' | 'issued_at' | 'registry_signature' | 'app' | 'network'>
type Recomputed = { message: string; records: number; sound: boolean }

async function recompute(evidence: Evidence, anchored: BatchPayload): Promise<Recomputed> {
  const root = fromHex(anchored.merkle_root_sha256_hex)
  const tree = growingTree(rfc6962)
  let proofsHold = true
  for (let from = 0; from < anchored.leaf_count; from += PAGE) {
    const { bundles } = await evidence.read({ batchId: anchored.batch_id, from, to: from + PAGE })
    bundles.sort((a, b) => a.merkle_inclusion.leaf_index - b.merkle_inclusion.leaf_index)
    const hashes = bundles.map(({ canonical_record, merkle_inclusion: served }) => {
      const leafHash = recordLeafHash(canonical_record)
      const path = served.merkle_proof.map((hash) => fromHex(hash))
      const proof = { leafHash, path, root, index: served.leaf_index, size: served.tree_size }
      proofsHold &&= served.merkle_root === anchored.merkle_root_sha256_hex && served.tree_size === anchored.leaf_count
      proofsHold &&= toHex(leafHash) === served.leaf_hash && verifyInclusion(rfc6962, proof)
      return leafHash
    })
    tree.append(hashes)
  }
  const size = tree.size()
  const message = batchMessage({ ...anchored, merkle_root_sha256_hex: toHex(tree.root()), leaf_count: size })
  return { message, records: size, sound: proofsHold && signs(anchored.registry_signature, message) }
}

/** `to` must not be above the watermark, or a batch could still join the period. */
export async function auditPeriod(
  database: Database,
  evidence: Evidence,
  from: Timestamp,
  to: Timestamp,
): Promise<Findings> {
  const results: (Recomputed & { id: string })[] = []
  for (const { id } of await visibleBatches(database, { from, to })) {
    const result = await recompute(evidence, JSON.parse((await readDocument(database, id)).body)).catch((error) => {
      if (isTransient(error)) throw error
      return { message: '', records: 0, sound: false } // The batch cannot be served at all.
    })
    results.push({ id, ...result })
  }
  const mismatched = results.filter(({ sound }) => !sound).map(({ id }) => id)
  const leaves = results.map(({ message }) => rfc6962.leaf(utf8(message)))
  return {
    period_start: from,
    period_end: to,
    batch_count: results.length,
    record_count: results.reduce((sum, { records }) => sum + records, 0),
    batches_root_sha256_hex: toHex(treeOf(rfc6962, leaves).root()),
    mismatch_count: mismatched.length,
    mismatched_batch_ids: mismatched.slice(0, MAX_LISTED_MISMATCHES),
  }
}

export async function publishReport(
  tx: Transaction,
  { realm, keyring }: Authority,
  findings: Findings,
): Promise<Outgoing> {
  const key = await keyring.current(tx)
  const report = {
    version: 1,
    type: 'audit_report',
    issued_at: await advanceWatermark(tx),
    ...findings,
    ...realm,
  } as const
  return publish(tx, key, (await signStatement(key, report)) satisfies AuditReport)
}
