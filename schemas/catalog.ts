// The key catalog and the re-attestation that follows a compromise. Both are anchored, so both are permanent.
import { z } from 'zod'
import { arweaveId, count, keyVersion, publicKey, sha256Hex, timestamp } from './primitives.ts'
import { realmFields, registrySignature } from './records.ts'

export const catalogKey = z
  .strictObject({
    version: keyVersion,
    public_key: publicKey,
    valid_from: timestamp,
    valid_until: timestamp.nullable(),
    compromised: z.boolean(),
  })
  .meta({ id: 'CatalogKey' })
export type CatalogKey = z.infer<typeof catalogKey>

const catalogReason = z.enum(['initial', 'rotation', 'retirement', 'compromise', 'wallet', 'wind_down'])

export const keyCatalog = z
  .strictObject({
    version: z.literal(1),
    type: z.literal('registry_key_catalog'),
    sequence: count.min(1),
    reason: catalogReason,
    issued_at: timestamp,
    /** The hash links the chain, because a catalog that is anchored again gets a new transaction id. */
    previous: z.strictObject({ sha256: sha256Hex, arweave_tx_id: arweaveId.nullable() }).nullable(),
    /** Every key there has been, oldest first. The last one signs. */
    keys: z.array(catalogKey).min(1),
    wallets: z.array(arweaveId).min(1),
    registry_signature: registrySignature,
    /** On a routine rotation, the outgoing key's signature over the same message. */
    previous_key_signature: registrySignature.optional(),
    ...realmFields,
  })
  .meta({ id: 'KeyCatalog' })
export type KeyCatalog = z.infer<typeof keyCatalog>

export const reattestation = z.strictObject({
  version: z.literal(1),
  type: z.literal('registry_reattestation'),
  issued_at: timestamp,
  batch_count: count.min(1),
  /** The RFC 6962 root over the vouched-for batches' signed messages. */
  batches_root_sha256_hex: sha256Hex,
  registry_signature: registrySignature,
  ...realmFields,
})
export type Reattestation = z.infer<typeof reattestation>
