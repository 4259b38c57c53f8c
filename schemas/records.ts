// What gets signed and hashed. These shapes are permanent: they refuse unknown fields and never gain one.
import { z } from 'zod'
import { count, domainName, id, keyVersion, publicKey, sha256Hex, signatureBytes, timestamp } from './primitives.ts'

export const policy = z.enum(['no-training', 'no-training-commercial', 'no-training-generative'])
export type Policy = z.infer<typeof policy>

export const scope = z.enum(['domain', 'subdomain'])
export type Scope = z.infer<typeof scope>

/** Half a surrogate pair has no canonical form, so nothing that holds one can be hashed. */
const text = z.string().refine((value) => !/\p{Cs}/u.test(value), 'must be well-formed Unicode')

/** Which registry is speaking, and on which network. */
export const realmFields = { app: text.min(1), network: text.min(1) }
export type Realm = { app: string; network: string }

export const registrySignature = z
  .strictObject({
    canonical_message: text,
    signature: signatureBytes,
    public_key: publicKey,
    signature_scheme: z.literal('ed25519'),
    version: keyVersion,
  })
  .meta({ id: 'RegistrySignature' })
export type RegistrySignature = z.infer<typeof registrySignature>

const recordFields = {
  version: z.literal(1),
  submission_id: id,
  domain: domainName,
  policy,
  scope,
  submitted_at: timestamp,
  dns_verified_at: timestamp,
  dns_challenge_record_sha256: sha256Hex,
  publisher_account_id: id,
  ...realmFields,
}

const optoutRecord = z
  .strictObject({ ...recordFields, type: z.literal('domain_optout'), effective_from: timestamp.optional() })
  .meta({ id: 'OptoutRecord' })

const withdrawalRecord = z
  .strictObject({
    ...recordFields,
    type: z.literal('domain_optout_withdrawal'),
    withdraws_submission_id: id,
    withdrawn_at: timestamp,
  })
  .meta({ id: 'WithdrawalRecord' })

export const canonicalRecord = z.discriminatedUnion('type', [optoutRecord, withdrawalRecord])
export type CanonicalRecord = z.infer<typeof canonicalRecord>

export const treeConstruction = z.literal('rfc6962-style')

export const batchPayload = z
  .strictObject({
    version: z.literal(1),
    type: z.literal('optout_batch'),
    batch_id: id,
    started_at: timestamp,
    closed_at: timestamp,
    merkle_root_sha256_hex: sha256Hex,
    leaf_count: count.min(1),
    tree_construction: treeConstruction,
    registry_signature: registrySignature,
    ...realmFields,
  })
  .meta({ id: 'BatchPayload' })
export type BatchPayload = z.infer<typeof batchPayload>
