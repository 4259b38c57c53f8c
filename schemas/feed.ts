// How records travel in bulk: in the public feed, and in archives on Arweave.
import { z } from 'zod'
import { anchor } from './evidence.ts'
import { count, id, sha256Hex, timestamp } from './primitives.ts'
import { canonicalRecord, realmFields, registrySignature } from './records.ts'

export const MAX_RUN_SPAN = 256

const signedRecord = z.strictObject({ canonical_record: canonicalRecord, registry_signature: registrySignature })

/** A subtree of a batch, with its path to the root, so that each run can be checked as it arrives. */
const runFields = {
  batch_id: id,
  from: count.describe('The first leaf: a multiple of span.'),
  span: count.min(1).max(MAX_RUN_SPAN).describe('A power of two. Only the last run of a batch has fewer records.'),
  records: z.array(signedRecord).min(1).max(MAX_RUN_SPAN),
  merkle_proof: z.array(sha256Hex).max(64),
}
const recordRun = z.object(runFields)
export type RecordRun = z.infer<typeof recordRun>

const bareAnchor = anchor.omit({ arweave_url: true })

const placement = bareAnchor.extend({ stamp: timestamp.describe('From when lookups showed this block.') })
export type Placement = z.infer<typeof placement>

const envelope = {
  version: z.literal(1),
  position: count.min(1).describe('Counts from 1, with no gaps.'),
  id: id.describe('If the message at your position has another id, the feed was rebuilt: read it again from 1.'),
}

const documentMessage = z.object({
  ...envelope,
  kind: z.literal('document'),
  document_id: id,
  body: z.string().describe('The anchored JSON, byte for byte.'),
  placements: z.array(placement).min(1).max(1000).describe('Each block it was seen in. The last one counts.'),
  sending_at: timestamp.describe('From when lookups said "anchor_pending".'),
  visible_at: timestamp.optional().describe('For a batch: from when lookups showed its records.'),
})
export type DocumentMessage = z.infer<typeof documentMessage>

const recordsMessage = z.object({ ...envelope, kind: z.literal('records'), ...runFields })

export const feedMessage = z.discriminatedUnion('kind', [documentMessage, recordsMessage]).meta({ id: 'FeedMessage' })
export type FeedMessage = z.infer<typeof feedMessage>

export const feedPage = z.object({
  messages: z.array(feedMessage),
  head: count.describe("The position of the feed's last message."),
})

/** Anchored, and so permanent. */
export const recordArchive = z.strictObject({
  version: z.literal(1),
  type: z.literal('record_archive'),
  ...runFields,
  /** A Turbo upload's signed header cannot always be had from a gateway, so the first part carries the batch's. */
  batch_data_item_header: anchor.shape.data_item_header,
  registry_signature: registrySignature,
  ...realmFields,
})
export type RecordArchive = z.infer<typeof recordArchive>
