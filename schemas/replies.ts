// What the API answers, apart from the evidence itself.
import { z } from 'zod'
import { catalogKey, keyCatalog } from './catalog.ts'
import { checkpoint, snapshot } from './checkpoint.ts'
import { dnsObservation } from './dns.ts'
import { anchor, bundle, problem } from './evidence.ts'
import { arweaveId, count, domainName, id, keyVersion, publicKey, sha256Hex, timestamp } from './primitives.ts'
import { batchPayload, policy, scope, treeConstruction } from './records.ts'
import { declaredBatch } from './statements.ts'

export const errorReply = z
  .object({
    error: problem,
    submission_id: id.optional().describe('With a 409: the submission that is in the way.'),
    degraded_components: z.array(z.string()).optional(),
  })
  .meta({ id: 'ErrorReply' })

export const submissionStatus = z.enum([
  'pending_dns_verification',
  'dns_verified',
  'pending_anchor',
  'anchored',
  'withdrawn',
  'expired',
  'failed',
])
export type SubmissionStatus = z.infer<typeof submissionStatus>

const challenge = z
  .object({ record_name: z.string(), record_type: z.literal('TXT'), record_value: z.string(), expires_at: timestamp })
  .meta({ id: 'Challenge' })

const webhookAttempt = z.object({ at: timestamp, http_status: count.optional(), error: z.string().optional() })
export type WebhookAttempt = z.infer<typeof webhookAttempt>

export const submissionSummary = z
  .object({
    submission_id: id,
    status: submissionStatus,
    type: z.enum(['domain_optout', 'domain_optout_withdrawal']),
    domain: domainName,
    policy,
    scope,
    effective_from: timestamp.optional(),
    withdraws_submission_id: id.optional(),
    withdrawal_reason: z.string().optional(),
    submitted_at: timestamp,
    dns_verified_at: timestamp.optional(),
    reason: z.string().optional().describe('Why it expired, failed, or waits to be anchored.'),
    challenge: challenge.optional().describe('The TXT record to publish, while the registry is looking for it.'),
    batch_id: id.optional(),
    status_url: z.string(),
  })
  .meta({ id: 'SubmissionSummary' })
export type SubmissionSummary = z.infer<typeof submissionSummary>

export const submissionReply = bundle
  .partial()
  .extend({
    ...submissionSummary.shape,
    dns: z
      .object({
        checked_at: timestamp,
        resolvers: z.array(dnsObservation),
        dnssec_chain: z
          .array(z.object({ name: z.string(), type: z.string(), wire: z.string() }))
          .describe('Each signed record set up to the root, as a DNS message in base64.'),
      })
      .optional(),
    webhook: z
      .object({
        url: z.string(),
        state: z.enum(['awaiting_anchor', 'pending', 'delivered', 'abandoned']),
        delivery_id: id.optional(),
        attempt_count: count,
        attempts: z.array(webhookAttempt).describe('The latest attempts, oldest first.'),
        next_attempt_at: timestamp.optional(),
      })
      .optional(),
  })
  .meta({ id: 'Submission', description: 'Once anchored, this is also a bundle.' })
export type SubmissionReply = z.infer<typeof submissionReply>

export const submissionPage = z.object({ submissions: z.array(submissionSummary), next_cursor: z.string().nullable() })

export const rotationReply = z.union([
  z.object({
    kind: z.literal('token'),
    token: z.string(),
    old_token_expires_at: timestamp.describe('When the token that made this request stops working.'),
  }),
  z.object({ kind: z.literal('webhook'), webhook_secret: z.string() }),
])

const anchoringEvent = z.object({
  at: timestamp,
  event: z.enum(['signed', 'sent', 'mined', 'final', 'orphaned', 'expired', 'replaced']),
  arweave_tx_id: arweaveId,
  block_height: count.nullable(),
})
export type AnchoringEvent = z.infer<typeof anchoringEvent>

export const batchReply = z
  .object({
    batch_id: id,
    status: z.enum(['pending_anchor', 'anchored']),
    reason: z.string().optional().describe('Why the batch waits.'),
    started_at: timestamp,
    closed_at: timestamp,
    merkle_root: sha256Hex,
    merkle_root_sha256_hex: sha256Hex.describe('The same, under its name in the anchored payload.'),
    leaf_count: count,
    tree_construction: treeConstruction,
    arweave_tx_id: arweaveId.nullable(),
    anchor: anchor.optional(),
    payload: batchPayload.optional(),
    history: z.array(anchoringEvent),
  })
  .meta({ id: 'Batch' })
export type BatchReply = z.infer<typeof batchReply>

export const registryKeyReply = z.object({
  public_key: publicKey.describe('The key that signs now.'),
  version: keyVersion,
  signature_scheme: z.literal('ed25519'),
  app: z.string(),
  network: z.string(),
  keys: z.array(catalogKey),
  wallets: z.array(arweaveId),
})

export const keyHistoryReply = z.object({
  arweave_tx_ids: z.array(arweaveId).describe('The anchored catalogs, oldest first.'),
  catalogs: z.array(z.object({ arweave_tx_id: arweaveId.nullable(), anchor: anchor.optional(), catalog: keyCatalog })),
})

export const documentPage = z.object({
  documents: z.array(z.object({ id, anchor: anchor.optional(), document: z.record(z.string(), z.unknown()) })),
  next_cursor: z.string().nullable(),
})

export const logReply = z.object({
  checkpoint,
  anchor,
  verifier_key: z.string().describe('For the C2SP checkpoint, in the form that signed-note readers take.'),
})

export const snapshotReply = z.object({ snapshot, anchor: anchor.optional(), batches: z.array(declaredBatch) })

export const healthReply = z.object({ status: z.enum(['ok', 'unavailable']), problems: z.array(z.string()).optional() })
