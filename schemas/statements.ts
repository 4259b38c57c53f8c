// Anchored statements about the registry's own conduct. They are permanent, so they refuse unknown fields.
import { z } from 'zod'
import { arweaveId, base64url, count, id, sha256Hex, timestamp } from './primitives.ts'
import { realmFields, registrySignature } from './records.ts'

/** What every statement has, beside its type. */
export const statementFields = {
  version: z.literal(1),
  issued_at: timestamp,
  registry_signature: registrySignature,
  ...realmFields,
}

export const MAX_LISTED_MISMATCHES = 100

export const auditReport = z.strictObject({
  ...statementFields,
  type: z.literal('audit_report'),
  /** The batches that became visible from `period_start` up to, but without, `period_end`. */
  period_start: timestamp,
  period_end: timestamp,
  batch_count: count,
  record_count: count,
  /** The RFC 6962 root over those batches' messages, each rebuilt from the served records, in order of batch id. */
  batches_root_sha256_hex: sha256Hex,
  mismatch_count: count,
  mismatched_batch_ids: z.array(id).max(MAX_LISTED_MISMATCHES),
})
export type AuditReport = z.infer<typeof auditReport>

export const declaredBatch = z.strictObject({
  batch_id: id,
  merkle_root_sha256_hex: sha256Hex,
  leaf_count: count,
  arweave_tx_id: arweaveId,
})
export type DeclaredBatch = z.infer<typeof declaredBatch>

/** Lists every batch there ever was, in as many parts as the payload cap requires. */
export const windDownDeclaration = z.strictObject({
  ...statementFields,
  type: z.literal('registry_wind_down'),
  part: count.min(1),
  parts: count.min(1),
  batches: z.array(declaredBatch),
})
export type WindDownDeclaration = z.infer<typeof windDownDeclaration>

/**
 * The head of a log that the registry keeps beside that of opt-outs. Mirrors and restores carry it as they do any
 * statement, and need know nothing of that log.
 */
export const companionHead = z.strictObject({
  ...statementFields,
  type: z.literal('companion_log_head'),
  log: z.string().regex(/^[a-z][a-z0-9-]{0,31}$/),
  /** Goes up when an operator gives up entries that were lost. Only heads of one epoch need be consistent. */
  epoch: count,
  tree_size: count,
  root_hash: sha256Hex,
  /** Over the head in the log's own format, by the key that signs this statement. */
  head_signature: base64url,
  /** Digests that name what was deleted since the last head, so that no backup can bring it back. */
  erased: z.array(z.string().regex(/^[0-9a-f]{32}$/)),
})
export type CompanionHead = z.infer<typeof companionHead>
