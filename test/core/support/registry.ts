// Plays the registry. Given other keys or wallets, the same functions play the forger.
import { readGateway, type Transport } from '../../../core/arweave/gateway.ts'
import { documentTags, signingKeyTag } from '../../../core/arweave/tags.ts'
import { toHex, utf8 } from '../../../core/bytes.ts'
import { rfc6962 } from '../../../core/merkle/hasher.ts'
import { treeOf } from '../../../core/merkle/tree.ts'
import {
  batchMessage,
  bulkMessage,
  noOptoutsMessage,
  recordMessage,
  statementHash,
  statementMessage,
} from '../../../core/messages.ts'
import { buildRecord, recordLeafHash, signBatch } from '../../../core/records.ts'
import { type SigningKey, signMessage, signStatement } from '../../../core/signing.ts'
import type { Report } from '../../../core/verify/report.ts'
import { createVerifier } from '../../../core/verify/verifier.ts'
import type { CatalogKey, KeyCatalog } from '../../../schemas/catalog.ts'
import type { Answer, BulkReply, Bundle, LookupReply } from '../../../schemas/evidence.ts'
import type { BatchPayload, CanonicalRecord } from '../../../schemas/records.ts'
import { newKey } from './keys.ts'
import { type Kind, now, startNetwork } from './network.ts'
import type { Wallet } from './wallet.ts'

export const realm = { app: 'akaeon-registry', network: 'sandbox' }

let ids = 0
export const newId = (): string => String(++ids).padStart(26, '0')

function record(domain: string, withdraws_id: string | null): CanonicalRecord {
  const submission = { id: newId(), account_id: newId(), domain, withdraws_id, submitted_at: now() }
  const terms = { policy: 'no-training', scope: 'domain', effective_from: now(), challenge_value: 'nonce' } as const
  return buildRecord(realm, { ...submission, ...terms }, now())
}

export const optout = (domain = 'example.com'): CanonicalRecord => record(domain, null)
export const withdrawalOf = ({ canonical_record, submission_id }: Bundle): CanonicalRecord =>
  record(canonical_record.domain, submission_id)

/** A catalog's entry for a key that is valid from now on. */
export const entry = ({ version, publicKey }: SigningKey): CatalogKey => ({
  version,
  public_key: publicKey,
  valid_from: now(),
  valid_until: null,
  compromised: false,
})

export const catalogTags = ({ publicKey }: SigningKey) => [
  ...documentTags(realm, 'registry_key_catalog'),
  signingKeyTag(publicKey),
]

/** The verdict and its code, as in `invalid BAD_SIGNATURE`. */
export const outcome = ({ verdict, code }: Report): string => (code ? `${verdict} ${code}` : verdict)

type Signer = { key?: SigningKey; wallet?: Wallet; kind?: Kind }
type AnchorOptions = Signer & { batchKey?: SigningKey; edit?: (payload: BatchPayload) => unknown }
type CatalogOptions = Signer & Partial<Pick<KeyCatalog, 'reason' | 'keys' | 'wallets'>> & { endorser?: SigningKey }
type VerifyOptions = { pinned?: SigningKey[]; transport?: Transport; domain?: string }
type AnswerOptions = { key?: SigningKey; lookup_at?: string; as_of?: string }

export type Registry = Awaited<ReturnType<typeof startRegistry>>

/** A registry with the key `v1` and no catalog yet. */
export async function startRegistry(ownWallet: Wallet) {
  const network = await startNetwork()
  const v1 = newKey('v1')

  /** Anchors the record as leaf 2 of 7. */
  async function anchor(canonical_record = optout(), options: AnchorOptions = {}): Promise<Bundle> {
    const { key = v1, batchKey = key, wallet = ownWallet, kind, edit = (payload) => payload } = options
    const others = Array.from({ length: 6 }, () => optout('other.org'))
    const tree = treeOf(rfc6962, others.toSpliced(2, 0, canonical_record).map(recordLeafHash))
    const batch = { batch_id: newId(), started_at: now(), closed_at: now(), leaf_count: 7 }
    const payload = await signBatch(batchKey, realm, { ...batch, merkle_root_sha256_hex: toHex(tree.root()) })
    return {
      submission_id: canonical_record.submission_id,
      status: 'anchored',
      canonical_record,
      registry_signature: await signMessage(key, recordMessage(canonical_record)),
      merkle_inclusion: {
        leaf_hash: toHex(tree.leafHash(2)),
        leaf_index: 2,
        tree_size: 7,
        merkle_proof: tree.inclusionPath(2).map((hash) => toHex(hash)),
        merkle_root: toHex(tree.root()),
        tree_construction: 'rfc6962-style',
      },
      batch_id: batch.batch_id,
      anchor: await network.publish(wallet, await edit(payload), documentTags(realm, 'optout_batch'), kind),
    }
  }

  /** Anchors the catalog that follows `previous`, or a first one. */
  async function catalog(previous?: KeyCatalog, options: CatalogOptions = {}): Promise<KeyCatalog> {
    const { key = v1, endorser, wallet = ownWallet, kind } = options
    const signed = await signStatement(key, {
      ...realm,
      version: 1,
      type: 'registry_key_catalog',
      sequence: (previous?.sequence ?? 0) + 1,
      reason: options.reason ?? 'initial',
      issued_at: now(),
      previous: previous ? { sha256: statementHash(previous), arweave_tx_id: null } : null,
      keys: options.keys ?? previous?.keys ?? [entry(key)],
      wallets: options.wallets ?? previous?.wallets ?? [wallet.address],
    })
    const endorsement = endorser && { previous_key_signature: await signMessage(endorser, statementMessage(signed)) }
    const document = { ...signed, ...endorsement }
    await network.publish(wallet, document, catalogTags(key), kind)
    return document
  }

  /** Anchors `key`'s word for the bundle's batch. */
  async function reattest(bundle: Bundle, key: SigningKey, wallet = ownWallet): Promise<Bundle> {
    const { merkle_root: merkle_root_sha256_hex, tree_size: leaf_count } = bundle.merkle_inclusion
    const message = batchMessage({ ...realm, batch_id: bundle.batch_id ?? '', merkle_root_sha256_hex, leaf_count })
    const tree = treeOf(rfc6962, [rfc6962.leaf(utf8('another batch')), rfc6962.leaf(utf8(message))])
    const content = { version: 1, type: 'registry_reattestation', issued_at: now(), batch_count: 2 }
    const statement = await signStatement(key, { ...realm, ...content, batches_root_sha256_hex: toHex(tree.root()) })
    const anchored = await network.publish(wallet, statement, documentTags(realm, content.type))
    const merkle_proof = tree.inclusionPath(1).map((hash) => toHex(hash))
    return { ...bundle, reattestation: { anchor: anchored, leaf_index: 1, merkle_proof } }
  }

  const moment = ({ lookup_at = now(), as_of }: AnswerOptions = {}) =>
    ({ lookup_at, ...(as_of && { as_of }), registry_version: 'v1', network: realm.network }) as const

  const reply = (domain: string, optouts: Bundle[]): LookupReply => ({ ...moment(), domain, optouts })

  async function emptyReply(domain = 'example.org', options: AnswerOptions = {}): Promise<LookupReply> {
    const when = moment(options)
    const attestation = await signMessage(options.key ?? v1, noOptoutsMessage(realm.app, domain, when))
    return { ...when, domain, optouts: [], no_optouts_attestation: attestation }
  }

  async function bulkReply(empty: string[], others: Answer[] = [], options: AnswerOptions = {}): Promise<BulkReply> {
    const when = moment(options)
    const results = [...empty.map((domain) => ({ domain, optouts: [] })), ...others]
    const attestation = await signMessage(options.key ?? v1, bulkMessage(realm.app, empty, when))
    return { ...when, results, bulk_attestation: attestation }
  }

  function verifier({ pinned = [v1], transport = network.transport }: VerifyOptions = {}) {
    const trustedKeys = pinned.map(({ publicKey }) => publicKey)
    return createVerifier({ ...realm, trustedKeys, gateway: readGateway(transport) })
  }

  /** Asks a new verifier about the evidence as a file would hold it. */
  const verify = async (evidence: unknown, options: VerifyOptions = {}): Promise<string> =>
    outcome(await verifier(options).verify(JSON.parse(JSON.stringify(evidence)), { domain: options.domain }))

  return { ...network, v1, anchor, catalog, reattest, reply, emptyReply, bulkReply, verifier, verify }
}
