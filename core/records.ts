import type { Timestamp } from '../schemas/primitives.ts'
import type { BatchPayload, CanonicalRecord, Policy, Realm, Scope } from '../schemas/records.ts'
import { utf8 } from './bytes.ts'
import { canonicalJson } from './canonical-json.ts'
import { sha256Hex } from './hash.ts'
import { rfc6962 } from './merkle/hasher.ts'
import { type Tree, treeOf } from './merkle/tree.ts'
import { batchMessage } from './messages.ts'
import { type SigningKey, signMessage } from './signing.ts'

/** A submission whose challenge every resolver has seen. */
export type ProvenSubmission = {
  id: string
  account_id: string
  domain: string
  policy: Policy
  scope: Scope
  effective_from: Timestamp | null
  withdraws_id: string | null
  challenge_value: string
  submitted_at: Timestamp
}

export function buildRecord(realm: Realm, submission: ProvenSubmission, verifiedAt: Timestamp): CanonicalRecord {
  const { domain, policy, scope, submitted_at, effective_from, withdraws_id } = submission
  const common = {
    version: 1 as const,
    submission_id: submission.id,
    domain,
    policy,
    scope,
    submitted_at,
    dns_verified_at: verifiedAt,
    dns_challenge_record_sha256: sha256Hex(submission.challenge_value),
    publisher_account_id: submission.account_id,
    app: realm.app,
    network: realm.network,
  }
  return withdraws_id
    ? { ...common, type: 'domain_optout_withdrawal', withdraws_submission_id: withdraws_id, withdrawn_at: verifiedAt }
    : { ...common, type: 'domain_optout', ...(effective_from && { effective_from }) }
}

export const recordLeafHash = (record: CanonicalRecord): Uint8Array => rfc6962.leaf(utf8(canonicalJson(record)))

/** The id of the opt-out that a record withdraws, if it is a withdrawal. */
export const withdrawnBy = (record: CanonicalRecord): string | undefined =>
  record.type === 'domain_optout_withdrawal' ? record.withdraws_submission_id : undefined

type SealedBatch = Pick<BatchPayload, 'batch_id' | 'started_at' | 'closed_at' | 'merkle_root_sha256_hex' | 'leaf_count'>

export async function signBatch(key: SigningKey, { app, network }: Realm, batch: SealedBatch): Promise<BatchPayload> {
  const payload = {
    version: 1,
    type: 'optout_batch',
    batch_id: batch.batch_id,
    started_at: batch.started_at,
    closed_at: batch.closed_at,
    merkle_root_sha256_hex: batch.merkle_root_sha256_hex,
    leaf_count: batch.leaf_count,
    tree_construction: 'rfc6962-style',
    app,
    network,
  } as const
  return { ...payload, registry_signature: await signMessage(key, batchMessage(payload)) }
}

type ListedBatch = Pick<BatchPayload, 'batch_id' | 'merkle_root_sha256_hex' | 'leaf_count'>

/** How a statement commits to a list of batches that no payload could hold: a tree of their signed messages. */
export const batchListTree = (app: string, batches: ListedBatch[]): Tree =>
  treeOf(
    rfc6962,
    batches.map((batch) => rfc6962.leaf(utf8(batchMessage({ ...batch, app })))),
  )
