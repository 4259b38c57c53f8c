// The checks of those who replay the registry's past: mirrors, monitors and restores. Each throws a Finding.
import type { z } from 'zod'
import { type KeyCatalog, keyCatalog, reattestation } from '../../schemas/catalog.ts'
import { checkpoint, snapshot } from '../../schemas/checkpoint.ts'
import { type RecordRun, recordArchive } from '../../schemas/feed.ts'
import { firstProblem, type Timestamp } from '../../schemas/primitives.ts'
import { type BatchPayload, batchPayload, type RegistrySignature } from '../../schemas/records.ts'
import { auditReport, companionHead, windDownDeclaration } from '../../schemas/statements.ts'
import { checkpointProblem } from '../log/checkpoint.ts'
import { isRunOf } from '../log/runs.ts'
import { batchMessage, recordMessage, statementHash } from '../messages.ts'
import { recordLeafHash } from '../records.ts'
import { type Context, requireRealm } from './context.ts'
import { minedCheckpoints, requireSigned } from './documents.ts'
import { requireSignature, requireTrustedKey } from './keys.ts'
import { Finding, invalid, undetermined } from './report.ts'

const SCHEMAS = [
  batchPayload,
  checkpoint,
  keyCatalog,
  snapshot,
  recordArchive,
  reattestation,
  auditReport,
  windDownDeclaration,
  companionHead,
]

export type RegistryDocument = z.infer<(typeof SCHEMAS)[number]>

export function parseDocument(json: unknown): RegistryDocument {
  const { type } = Object(json)
  const parsed = SCHEMAS.find((schema) => schema.shape.type.value === type)?.safeParse(json)
  if (!parsed)
    throw invalid(
      'MALFORMED',
      `${JSON.stringify(type)?.slice(0, 80)} is not a type of document that this release knows`,
    )
  if (!parsed.success) throw invalid('MALFORMED', `${type}: ${firstProblem(parsed.error)}`)
  return parsed.data
}

/** What a trusted checkpoint commits to, through the hashes that lead back from it. */
async function vouchedFor(context: Context): Promise<Set<string>> {
  const mined = await minedCheckpoints(context, [])
  const vouched = new Set<string>()
  for (const { checkpoint, trusted } of mined.toSorted((a, b) => b.checkpoint.sequence - a.checkpoint.sequence)) {
    if (!trusted && !vouched.has(statementHash(checkpoint))) continue
    if (checkpoint.previous) vouched.add(checkpoint.previous.sha256)
    for (const batch of checkpoint.batches) vouched.add(batchMessage({ ...batch, app: checkpoint.app }))
  }
  return vouched
}

const vouchers = new WeakMap<Context, Promise<Set<string>>>()

/** What a stolen key signed counts only if a checkpoint by a sound key has since committed to it. */
async function requireSoundKey(context: Context, signature: RegistrySignature, minedAt: Timestamp, name: () => string) {
  try {
    requireTrustedKey(await context.trust(), signature, minedAt, 'block')
  } catch (finding) {
    if (!(finding instanceof Finding) || finding.code !== 'KEY_COMPROMISED') throw finding
    if (!vouchers.has(context)) vouchers.set(context, vouchedFor(context))
    if (!(await vouchers.get(context))?.has(name())) throw finding
  }
}

async function requireInChain(context: Context, catalog: KeyCatalog): Promise<void> {
  const trust = await context.trust()
  if (trust.lineage?.includes(statementHash(catalog))) return
  if (trust.compromise)
    throw undetermined('NEW_KEY_MUST_BE_PINNED', 'the chain of keys ends at a compromise: pin the new key')
  if (catalog.sequence > (trust.catalog?.sequence ?? 0)) {
    throw undetermined(
      'CATALOG_NOT_FOUND',
      `the gateway does not chain key catalog ${catalog.sequence} to the pinned key`,
    )
  }
  throw invalid('UNTRUSTED_KEY', `this is not the key catalog ${catalog.sequence} that the pinned key leads to`)
}

/** The document is signed by a key that could speak for the registry when its block was mined. */
export async function requireAuthentic(
  context: Context,
  document: RegistryDocument,
  minedAt: Timestamp,
): Promise<void> {
  requireSigned(context, document)
  // The last catalog closes the very key that signs it, so a catalog is judged by the chain alone.
  if (document.type === 'registry_key_catalog') return requireInChain(context, document)
  const problem = document.type === 'registry_checkpoint' && checkpointProblem(document)
  if (problem) throw invalid('BAD_CHECKPOINT', problem)
  const name = () => (document.type === 'optout_batch' ? batchMessage(document) : statementHash(document))
  await requireSoundKey(context, document.registry_signature, minedAt, name)
}

/** The run belongs to this authentic batch, and a trusted key signed each record. Returns the leaf hashes. */
export async function requireRun(
  context: Context,
  batch: BatchPayload,
  minedAt: Timestamp,
  run: RecordRun,
): Promise<Uint8Array[]> {
  const leafHashes = run.records.map(({ canonical_record }) => recordLeafHash(canonical_record))
  if (!isRunOf(batch, run, leafHashes)) {
    throw invalid(
      'BAD_INCLUSION_PROOF',
      `these are not the records of batch ${batch.batch_id} from leaf ${run.from} on`,
    )
  }
  for (const [n, { canonical_record: record, registry_signature: signature }] of run.records.entries()) {
    try {
      requireRealm(context.realm, record)
      requireSignature(signature, recordMessage(record))
      await requireSoundKey(context, signature, minedAt, () => batchMessage(batch))
    } catch (finding) {
      if (finding instanceof Finding)
        finding.message = `leaf ${run.from + n} of batch ${batch.batch_id}: ${finding.message}`
      throw finding
    }
  }
  return leafHashes
}
