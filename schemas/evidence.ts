// What a lab keeps. Replies may gain fields, so these shapes ignore the ones they do not know.
import { z } from 'zod'
import { checkpoint } from './checkpoint.ts'
import { arweaveId, base64url, blockHash, count, domainName, id, sha256Hex, timestamp } from './primitives.ts'
import { canonicalRecord, registrySignature, scope, treeConstruction } from './records.ts'

const merkleProof = z.array(sha256Hex).max(64)

export const anchor = z
  .object({
    arweave_tx_id: arweaveId,
    arweave_url: z.string(),
    arweave_block_height: count,
    arweave_block_hash: blockHash.optional(),
    arweave_block_timestamp: timestamp,
    anchored_at: timestamp,
    final: z.boolean().optional().describe('Whether the block had enough confirmations to count as final.'),
    data_item_header: base64url.optional().describe('For a Turbo upload, the signed data item without its body.'),
  })
  .meta({ id: 'Anchor' })
export type Anchor = z.infer<typeof anchor>

const singleBundle = z.object({
  submission_id: id,
  status: z.enum(['anchored', 'withdrawn']),
  withdrawn_at: timestamp.optional(),
  canonical_record: canonicalRecord,
  registry_signature: registrySignature,
  merkle_inclusion: z.object({
    leaf_hash: sha256Hex,
    leaf_index: count,
    tree_size: count,
    merkle_proof: merkleProof,
    merkle_root: sha256Hex,
    tree_construction: treeConstruction,
  }),
  batch_id: id.optional(),
  anchor,
  key_catalog_tx_ids: z.array(arweaveId).max(1000).optional(),
  reattestation: z
    .object({ anchor, leaf_index: count, merkle_proof: merkleProof })
    .optional()
    .describe('Present when a compromised key signed this batch and its successor vouched for it.'),
  verify_url: z.string().optional(),
})

export const bundle = singleBundle
  .extend({ withdrawal: singleBundle.optional().describe('The withdrawal, when a withdrawn opt-out is served alone.') })
  .meta({ id: 'Bundle' })
export type Bundle = z.infer<typeof bundle>

export const problem = z.object({ code: z.string(), message: z.string() }).meta({ id: 'Problem' })

const answer = z.object({
  domain: domainName,
  optouts: z.array(bundle),
  anchor_pending: z.literal(true).optional().describe('A record for this name is being anchored. Ask again.'),
  no_optouts_attestation: registrySignature.optional(),
})
export type Answer = z.infer<typeof answer>

const base64 = z.string().regex(/^[A-Za-z0-9+/]*={0,2}$/, 'must be base64')

const indexedRecord = z.object({
  submission_id: id,
  leaf_hash: sha256Hex,
  scope,
  withdraws_submission_id: id.optional(),
})
export type IndexedRecord = z.infer<typeof indexedRecord>

const nameProof = z.object({
  domain: domainName,
  records: z.array(indexedRecord).describe("All of this name's records in the checkpoint, in the log's order."),
  bucket: base64.describe("The name's leaf of the index: 64 bytes for each name in it."),
  path: base64.describe('The sibling hashes from that leaf to the root, joined.'),
})
export type NameProof = z.infer<typeof nameProof>

export const lookupProof = z
  .object({
    checkpoint,
    anchor,
    names: z.array(nameProof).describe('One for each name asked about and each of its ancestors.'),
    later_records: z.array(bundle).describe('Records after the checkpoint that the answer itself does not show.'),
  })
  .meta({ id: 'LookupProof' })
export type LookupProof = z.infer<typeof lookupProof>

const moment = z.object({
  lookup_at: timestamp,
  as_of: timestamp.optional(),
  registry_version: z.literal('v1'),
  network: z.string().optional(),
  error: problem.optional(),
  degraded_components: z.array(z.string()).optional(),
  proof: lookupProof.optional(),
})
export type Moment = z.infer<typeof moment>

export const lookupReply = moment.extend(answer.shape).meta({ id: 'LookupReply' })
export type LookupReply = z.infer<typeof lookupReply>

export const bulkReply = moment
  .extend({
    results: z.array(
      z.union([answer, z.object({ domain: z.unknown(), error: problem, optouts: z.never().optional() })]),
    ),
    bulk_attestation: registrySignature.optional(),
  })
  .meta({ id: 'BulkReply' })
export type BulkReply = z.infer<typeof bulkReply>
