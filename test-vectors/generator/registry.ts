// Plays the registry. Given other keys or wallets, the same functions play the forger.
import { documentTags, signingKeyTag, type Tag } from '../../core/arweave/tags.ts'
import { toHex, utf8 } from '../../core/bytes.ts'
import { type CatalogChange, signCatalog } from '../../core/catalog-changes.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { treeOf } from '../../core/merkle/tree.ts'
import { bulkMessage, noOptoutsMessage, recordMessage } from '../../core/messages.ts'
import { buildRecord, type ProvenSubmission, recordLeafHash, signBatch } from '../../core/records.ts'
import { type SigningKey, signMessage } from '../../core/signing.ts'
import type { CatalogKey, KeyCatalog } from '../../schemas/catalog.ts'
import type { Anchor, Bundle } from '../../schemas/evidence.ts'
import type { BatchPayload, CanonicalRecord } from '../../schemas/records.ts'
import { realm, v1 } from './keys.ts'
import type { Scene, Sending } from './scene.ts'
import { ownWallet } from './wallets.ts'

export function record(scene: Scene, fields: Partial<ProvenSubmission> = {}): CanonicalRecord {
  const ids = { id: scene.newId(), account_id: scene.newId(), withdraws_id: null }
  const terms = { domain: 'example.com', policy: 'no-training', scope: 'domain', effective_from: null } as const
  const submission = { ...ids, ...terms, challenge_value: 'nonce', submitted_at: scene.now(), ...fields }
  return buildRecord(realm, submission, scene.now())
}

type Anchoring = Sending & {
  record?: CanonicalRecord
  key?: SigningKey
  batchKey?: SigningKey
  leaf?: [index: number, size: number]
  edit?: (payload: BatchPayload) => unknown
}

export async function anchor(scene: Scene, options: Anchoring = {}): Promise<Bundle> {
  const { record: own = record(scene), key = v1, batchKey = key, edit = (payload) => payload } = options
  const [index, size] = options.leaf ?? [0, 1]
  const others = Array.from({ length: size }, (_, n) => rfc6962.leaf(utf8(`another record ${n}`)))
  const tree = treeOf(rfc6962, others.with(index, recordLeafHash(own)))
  const batch = { batch_id: scene.newId(), started_at: scene.now(), closed_at: scene.now(), leaf_count: size }
  const payload = await signBatch(batchKey, realm, { ...batch, merkle_root_sha256_hex: toHex(tree.root()) })
  return {
    submission_id: own.submission_id,
    status: 'anchored',
    canonical_record: own,
    registry_signature: await signMessage(key, recordMessage(own)),
    merkle_inclusion: {
      leaf_hash: toHex(tree.leafHash(index)),
      leaf_index: index,
      tree_size: size,
      merkle_proof: tree.inclusionPath(index).map((hash) => toHex(hash)),
      merkle_root: toHex(tree.root()),
      tree_construction: 'rfc6962-style',
    },
    batch_id: batch.batch_id,
    anchor: scene.publish(await edit(payload), documentTags(realm, 'optout_batch'), options),
  }
}

/** Anchors the withdrawal, and returns it with the opt-out as it is shown from then on. */
export async function withdraw(scene: Scene, optout: Bundle, domain = optout.canonical_record.domain) {
  const withdrawn: Bundle = { ...optout, status: 'withdrawn', withdrawn_at: scene.now() }
  const withdrawal = await anchor(scene, { record: record(scene, { domain, withdraws_id: optout.submission_id }) })
  return { withdrawn, withdrawal }
}

/** A catalog's entry for a key that is valid from now on. */
export const entry = (scene: Scene, { version, publicKey }: SigningKey): CatalogKey => ({
  version,
  public_key: publicKey,
  valid_from: scene.now(),
  valid_until: null,
  compromised: false,
})

export const catalogTags = (key: SigningKey) => [
  ...documentTags(realm, 'registry_key_catalog'),
  signingKeyTag(key.publicKey),
]

export type Listed = { catalog: KeyCatalog; txId: string; anchor: Anchor }
export type Listing = Sending & Partial<CatalogChange> & { key?: SigningKey; endorser?: SigningKey; tags?: Tag[] }

/** Anchors the catalog that follows `previous`, or a first one. */
export async function catalog(scene: Scene, previous?: Listed, options: Listing = {}): Promise<Listed> {
  const { key = v1, endorser, wallet = ownWallet, reason = 'initial' } = options
  const keys = options.keys ?? previous?.catalog.keys ?? [entry(scene, key)]
  const wallets = options.wallets ?? previous?.catalog.wallets ?? [wallet.address]
  const signed = await signCatalog({ reason, keys, wallets }, { realm, previous, issuedAt: scene.now(), key, endorser })
  const anchored = scene.publish(signed, options.tags ?? catalogTags(key), options)
  return { catalog: signed, txId: anchored.arweave_tx_id, anchor: anchored }
}

type Attesting = { key?: SigningKey; lookup_at?: string; as_of?: string }

const moment = (scene: Scene, { lookup_at = scene.now(), as_of }: Attesting = {}) => ({
  lookup_at,
  as_of,
  registry_version: 'v1',
  network: realm.network,
})

export const reply = (scene: Scene, domain: string, optouts: Bundle[]) => ({ ...moment(scene), domain, optouts })

export async function emptyReply(scene: Scene, domain = 'example.org', options: Attesting = {}) {
  const when = moment(scene, options)
  const attestation = await signMessage(options.key ?? v1, noOptoutsMessage(realm.app, domain, when))
  return { ...when, domain, optouts: [], no_optouts_attestation: attestation }
}

export async function bulkReply(scene: Scene, empty: string[], others: unknown[] = [], options: Attesting = {}) {
  const when = moment(scene, options)
  const results = [...empty.map((domain) => ({ domain, optouts: [] })), ...others]
  return {
    ...when,
    results,
    bulk_attestation: await signMessage(options.key ?? v1, bulkMessage(realm.app, empty, when)),
  }
}
