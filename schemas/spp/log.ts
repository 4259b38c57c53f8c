// What the registry itself signs or logs. None of it holds content.
import { z } from 'zod'
import { arweaveId, count, domainName, sha256Hex, timestamp } from '../primitives.ts'
import { artifactId, contentHash, detachedSignature, did, signatureText, state } from './fields.ts'

const logEvent = z.enum([
  'state_reached',
  'updated',
  'signed_again',
  'unverified',
  'deleted',
  'expired',
  'ownership_recorded',
  // These are about a namespace or the log. Their artifact_hash is a digest of the new terms, or the root given up.
  'namespace_claimed',
  'claim_lapsed',
  'key_rotated',
  'key_compromised',
  'consent_changed',
  'log_restarted',
])
export type LogEvent = z.infer<typeof logEvent>

export const logEntry = z
  .strictObject({
    event: logEvent,
    artifact_hash: contentHash,
    publisher_did: did,
    provenance_mode: state,
    timestamp,
    registry_did: did,
  })
  .meta({ id: 'SppLogEntry' })
export type LogEntry = z.infer<typeof logEntry>

export const treeHead = z
  .strictObject({
    tree_size: count,
    root_hash: sha256Hex,
    created_at: timestamp,
    anchors: z.array(arweaveId).describe('The Arweave transaction that holds this head. It is not signed.'),
    signatures: z.array(z.strictObject({ alg: z.literal('ed25519'), kid: did, sig: signatureText })).min(1),
  })
  .meta({ id: 'SppTreeHead' })
export type TreeHead = z.infer<typeof treeHead>

const path = z.array(sha256Hex).max(64)

export const inclusionProof = z.object({
  entry: logEntry,
  leaf_index: count,
  audit_path: path,
  tree_size: count,
  root_hash: sha256Hex,
  sth: treeHead,
})
export type InclusionProof = z.infer<typeof inclusionProof>

export const consistencyProof = z.object({ from: count, to: count, proof: path })

export const receipt = z
  .strictObject({
    artifact_id: artifactId,
    artifact_hash: contentHash,
    namespace: domainName,
    deleted_at: timestamp.describe('When the first registry accepted the request.'),
    requester_did: did,
    request_digest: contentHash.describe("The SHA-256 of the request's RFC 9421 signature base."),
    registry_did: did,
    signature: detachedSignature,
  })
  .meta({ id: 'SppReceipt' })
export type Receipt = z.infer<typeof receipt>

const ascii = (longest: number) =>
  z
    .string()
    .max(longest)
    .regex(/^[ -~]*$/, 'must be printable ASCII')

/** Enough of a request for anyone to check its signature. */
export const signedRequest = z.strictObject({
  method: ascii(16),
  url: ascii(8192),
  headers: z.record(ascii(64), ascii(2048)).refine((all) => Object.keys(all).length <= 20, 'has too many headers'),
})
export type SignedRequest = z.infer<typeof signedRequest>

export const deletionNotice = z.strictObject({ receipt, request: signedRequest }).meta({ id: 'SppDeletionNotice' })
export type DeletionNotice = z.infer<typeof deletionNotice>
