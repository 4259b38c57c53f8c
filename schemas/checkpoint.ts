// What the registry anchors about its log. These are permanent, so they refuse unknown fields.
import { z } from 'zod'
import { arweaveId, count, id, sha256Hex, signatureBytes, timestamp } from './primitives.ts'
import { statementFields } from './statements.ts'

const loggedBatch = z.strictObject({
  batch_id: id,
  /** The batch's leaves are the log's entries from here on, in the same order. */
  log_start: count,
  leaf_count: count.min(1),
  merkle_root_sha256_hex: sha256Hex,
  visible_at: timestamp,
})
export type LoggedBatch = z.infer<typeof loggedBatch>

export const checkpoint = z
  .strictObject({
    ...statementFields,
    type: z.literal('registry_checkpoint'),
    sequence: count.min(1),
    previous: z.strictObject({ sha256: sha256Hex, arweave_tx_id: arweaveId }).nullable(),
    complete_through: timestamp.describe('Every batch that was in a block by this time is in the log.'),
    log: z.strictObject({
      origin: z.string().regex(/^[!-*,-~]{1,255}$/, 'must be printable ASCII with no space or "+"'),
      size: count,
      root_sha256_hex: sha256Hex,
      note_signature: signatureBytes.describe('Over the text of the C2SP checkpoint, by the key that signs this one.'),
    }),
    index: z.strictObject({ depth: count.min(4).max(32), root_sha256_hex: sha256Hex }),
    batches: z.array(loggedBatch).describe('Those added since the previous checkpoint.'),
  })
  .meta({ id: 'Checkpoint' })
export type Checkpoint = z.infer<typeof checkpoint>

export const snapshot = z
  .strictObject({
    ...statementFields,
    type: z.literal('registry_snapshot'),
    as_of: timestamp.describe('Midnight UTC.'),
    batch_count: count,
    record_count: count,
    batches_root_sha256_hex: sha256Hex.describe("The RFC 6962 root over the batches' messages, in order of batch id."),
  })
  .meta({ id: 'Snapshot' })
export type Snapshot = z.infer<typeof snapshot>
