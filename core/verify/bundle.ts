// The checks on one anchored record, from its signature to its block.
import { reattestation } from '../../schemas/catalog.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import { firstProblem, type Timestamp } from '../../schemas/primitives.ts'
import { type BatchPayload, batchPayload, type RegistrySignature } from '../../schemas/records.ts'
import { fromHex, toHex, utf8 } from '../bytes.ts'
import { covers } from '../domain.ts'
import { rfc6962 } from '../merkle/hasher.ts'
import { verifyInclusion } from '../merkle/proof.ts'
import { batchMessage, recordMessage, statementMessage } from '../messages.ts'
import { recordLeafHash } from '../records.ts'
import { type AnchoredDocument, requireClaimedBlock } from './anchors.ts'
import { type Context, requireRealm } from './context.ts'
import { requireListedWallet, requireSignature, requireTrustedKey } from './keys.ts'
import { type Check, Finding, invalid, runCheck, undetermined } from './report.ts'
import type { Trust } from './trust.ts'

export async function checkBundle(context: Context, bundle: Bundle, domain: string | undefined): Promise<Check[]> {
  const subject = bundle.submission_id
  const realm = await runCheck(subject, 'realm', () => checkRealm(context, bundle))
  const local = [
    realm,
    await runCheck(subject, 'domain', () => checkCoverage(bundle, domain)),
    await runCheck(subject, 'record_signature', () => checkRecordSignature(bundle)),
    await runCheck(subject, 'inclusion', () => checkInclusion(bundle)),
  ]
  // This network's gateway has nothing to say about another's records.
  if (realm.verdict !== 'valid') return local
  return [
    ...local,
    await runCheck(subject, 'transaction', () => checkTransaction(context, bundle)),
    await runCheck(subject, 'batch', () => checkBatch(context, bundle)),
    await runCheck(subject, 'block', () => checkBlock(context, bundle)),
    await runCheck(subject, 'keys', () => checkKeys(context, bundle)),
  ]
}

function checkRealm({ realm }: Context, { canonical_record }: Bundle): string {
  requireRealm(realm, canonical_record)
  return `a record of ${realm.app} on the network "${realm.network}"`
}

function checkCoverage({ canonical_record: record }: Bundle, domain: string | undefined): string {
  const claim = `${record.type === 'domain_optout' ? '' : 'withdrawal of '}${record.policy} for ${record.domain}`
  const described = `${claim} (scope ${record.scope})`
  if (domain === undefined) return described
  if (!covers(record, domain)) throw invalid('DOMAIN_NOT_COVERED', `${described} does not cover ${domain}`)
  return `${described} covers ${domain}`
}

function checkRecordSignature({ submission_id, canonical_record, registry_signature }: Bundle): string {
  if (submission_id !== canonical_record.submission_id) {
    throw invalid('MESSAGE_MISMATCH', `the record is that of submission ${canonical_record.submission_id}`)
  }
  requireSignature(registry_signature, recordMessage(canonical_record))
  return 'the signature is over the message rebuilt from the record'
}

function checkInclusion({ canonical_record, merkle_inclusion: proof }: Bundle): string {
  const leafHash = recordLeafHash(canonical_record)
  if (toHex(leafHash) !== proof.leaf_hash) throw invalid('LEAF_MISMATCH', 'the record does not hash to leaf_hash')
  const { leaf_index: index, tree_size: size } = proof
  const path = proof.merkle_proof.map((hash) => fromHex(hash))
  if (!verifyInclusion(rfc6962, { leafHash, index, size, path, root: fromHex(proof.merkle_root) })) {
    throw invalid('BAD_INCLUSION_PROOF', 'the Merkle path does not lead from the record to the root')
  }
  return `the record is leaf ${index} of ${size} under root ${proof.merkle_root}`
}

async function checkTransaction(context: Context, bundle: Bundle): Promise<string> {
  const { owner } = await context.document(bundle.anchor)
  const trust = await context.trust()
  const belongs = `the body belongs to transaction ${bundle.anchor.arweave_tx_id}`
  if (trust.catalog) {
    requireListedWallet(trust, owner)
    return `${belongs}, from the registry's wallet`
  }
  if (bundle.key_catalog_tx_ids?.length) {
    throw undetermined('CATALOG_NOT_FOUND', 'the gateway has no key catalog for the pinned key, to check the wallet by')
  }
  return `${belongs}; no key catalog lists the registry's wallets yet`
}

// A verifier fetches each anchor once, and all its bundles share what was found out about that one object.
const parsedBatches = new WeakMap<AnchoredDocument, ReturnType<typeof batchPayload.safeParse>>()
const soundlySigned = new WeakSet<BatchPayload>()

async function anchoredBatch(context: Context, bundle: Bundle): Promise<BatchPayload> {
  const document = await context.document(bundle.anchor)
  const parsed = parsedBatches.get(document) ?? batchPayload.safeParse(document.json)
  parsedBatches.set(document, parsed)
  if (parsed.success) return parsed.data
  throw invalid('BATCH_MISMATCH', `the transaction holds no batch payload (${firstProblem(parsed.error)})`)
}

async function checkBatch(context: Context, bundle: Bundle): Promise<string> {
  const batch = await anchoredBatch(context, bundle)
  const { merkle_root, tree_size } = bundle.merkle_inclusion
  requireRealm(context.realm, batch)
  if (!soundlySigned.has(batch)) requireSignature(batch.registry_signature, batchMessage(batch))
  soundlySigned.add(batch)
  if (batch.merkle_root_sha256_hex !== merkle_root) {
    throw invalid('BATCH_MISMATCH', `the anchored root is ${batch.merkle_root_sha256_hex}`)
  }
  if (batch.leaf_count !== tree_size) {
    throw invalid('TREE_SIZE_MISMATCH', `the anchored batch has ${batch.leaf_count} leaves, not ${tree_size}`)
  }
  if ((bundle.batch_id ?? batch.batch_id) !== batch.batch_id) {
    throw invalid('BATCH_MISMATCH', `the anchored batch is ${batch.batch_id}`)
  }
  return `the signed batch ${batch.batch_id} has that root and size`
}

async function checkBlock(context: Context, { anchor }: Bundle): Promise<string> {
  const block = await context.block(anchor)
  requireClaimedBlock(anchor, block)
  return `in block ${block.height}, mined at ${block.timestamp}`
}

/** Whether the bundle names catalogs after those the gateway has, which then may not have caught up with a rotation. */
function isAheadOfGateway({ catalogTxIds: known }: Trust, { key_catalog_tx_ids: named = [] }: Bundle): boolean {
  return known.length > 0 && named.length > known.length && known.every((txId) => named.includes(txId))
}

/** Returns the finding of a compromise, which a re-attestation may still answer, and throws any other. */
function compromiseOf(trust: Trust, signature: RegistrySignature, time: Timestamp): Finding | undefined {
  try {
    requireTrustedKey(trust, signature, time, 'block')
    return undefined
  } catch (finding) {
    if (finding instanceof Finding && finding.code === 'KEY_COMPROMISED') return finding
    throw finding
  }
}

async function checkKeys(context: Context, bundle: Bundle): Promise<string> {
  const trust = await context.trust()
  const signature = bundle.registry_signature
  try {
    // A stranger's key is a forgery even when its transaction is nowhere to be found.
    const mined = await context.block(bundle.anchor).catch(() => undefined)
    const ofRecord = compromiseOf(trust, signature, mined?.timestamp ?? bundle.anchor.arweave_block_timestamp)
    const { timestamp } = await context.block(bundle.anchor)
    const batch = await anchoredBatch(context, bundle)
    const compromise = compromiseOf(trust, batch.registry_signature, timestamp) ?? ofRecord
    if (!compromise) return `record and batch are signed by trusted keys, valid at ${timestamp}`
    if (!bundle.reattestation) throw compromise
    return await checkReattestation(context, batch, bundle.reattestation)
  } catch (finding) {
    if (!(finding instanceof Finding)) throw finding
    if (finding.code === 'UNTRUSTED_KEY' && (!context.hasGateway || isAheadOfGateway(trust, bundle))) {
      throw undetermined('CATALOG_NOT_FOUND', `${finding.message}, as far as the catalogs at hand show`)
    }
    throw finding
  }
}

/** After a compromise the new key vouches for a batch's signed message, and with it for every record under its root. */
async function checkReattestation(
  context: Context,
  batch: BatchPayload,
  { anchor, leaf_index, merkle_proof }: NonNullable<Bundle['reattestation']>,
): Promise<string> {
  const trust = await context.trust()
  // As for a checkpoint: a restore from Arweave alone loses a Turbo item's header.
  const { owner, json } = await (anchor.data_item_header === '' ? context.indexed(anchor) : context.document(anchor))
  const statement = reattestation.safeParse(json).data
  if (!statement) throw invalid('BATCH_MISMATCH', `transaction ${anchor.arweave_tx_id} holds no re-attestation`)
  requireRealm(context.realm, statement)
  requireSignature(statement.registry_signature, statementMessage(statement))
  requireListedWallet(trust, owner)
  const block = await context.block(anchor)
  requireClaimedBlock(anchor, block)
  requireTrustedKey(trust, statement.registry_signature, block.timestamp, 'block')
  const vouchedFor = verifyInclusion(rfc6962, {
    leafHash: rfc6962.leaf(utf8(batchMessage(batch))),
    index: leaf_index,
    size: statement.batch_count,
    path: merkle_proof.map((hash) => fromHex(hash)),
    root: fromHex(statement.batches_root_sha256_hex),
  })
  if (!vouchedFor) throw invalid('BAD_INCLUSION_PROOF', 'the re-attestation does not cover this batch')
  return `signed by a compromised key, and re-attested by key ${statement.registry_signature.version}`
}
