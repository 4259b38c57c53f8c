// A registry's log without a database. Each checkpoint is built afresh from the batches it is given, so the same
// functions tell the truth, leave things out or rewrite the past.
import { inject } from 'vitest'
import { answerer, stands } from '../../../core/answers.ts'
import { readGateway } from '../../../core/arweave/gateway.ts'
import { documentTags, sequenceTag, type Tag } from '../../../core/arweave/tags.ts'
import { toHex, utf8 } from '../../../core/bytes.ts'
import { CHECKPOINT_TYPE } from '../../../core/document-types.ts'
import { signCheckpoint } from '../../../core/log/checkpoint.ts'
import { INDEX_DEPTH, indexEntry, openIndex } from '../../../core/log/domain-index.ts'
import { logOrigin, renderNote } from '../../../core/log/note.ts'
import { namesToProve, type ProofSource, proveAnswers } from '../../../core/log/prove.ts'
import { rfc6962 } from '../../../core/merkle/hasher.ts'
import { treeOf } from '../../../core/merkle/tree.ts'
import { recordMessage } from '../../../core/messages.ts'
import { type MonitorOptions, type MonitorReport, monitor } from '../../../core/monitor/monitor.ts'
import { recordLeafHash, signBatch } from '../../../core/records.ts'
import { type SigningKey, signMessage } from '../../../core/signing.ts'
import type { VerifierOptions } from '../../../core/verify/context.ts'
import { createVerifier } from '../../../core/verify/verifier.ts'
import type { Bundle, LookupProof, LookupReply } from '../../../schemas/evidence.ts'
import type { CanonicalRecord } from '../../../schemas/records.ts'
import { now } from '../../core/support/network.ts'
import { newId, outcome, realm, startRegistry } from '../../core/support/registry.ts'
import { newWallet } from '../../core/support/wallet.ts'
import { type Files, filesOf } from './files.ts'

export type Batch = Bundle[]
type Sealed = ProofSource & { files: Files }

type SealOptions = {
  key?: SigningKey
  tags?: Tag[]
  /** What goes into the index, and into the tiles, in place of the batches' records. */
  indexed?: Bundle[]
  logged?: Bundle[]
  claims?: Partial<Parameters<typeof signCheckpoint>[2]>
}

export const problemsOf = ({ problems }: MonitorReport): string[] =>
  problems.map(({ verdict, code }) => `${verdict} ${code}`)

const recordsOf = (bundles: Bundle[]): CanonicalRecord[] => bundles.map(({ canonical_record }) => canonical_record)

export async function startLedger() {
  const wallet = await newWallet(inject('wallets')[0])
  const registry = await startRegistry(wallet)
  const { v1, publish } = registry
  const firstCatalog = await registry.catalog()
  const trust = { ...realm, trustedKeys: [v1.publicKey], gateway: readGateway(registry.transport) }

  async function batch(records: CanonicalRecord[], { key = v1, batch_id = newId() } = {}): Promise<Batch> {
    const tree = treeOf(rfc6962, records.map(recordLeafHash))
    const [root, size] = [toHex(tree.root()), records.length]
    const content = { batch_id, started_at: now(), closed_at: now(), leaf_count: size, merkle_root_sha256_hex: root }
    const anchor = await publish(wallet, await signBatch(key, realm, content), documentTags(realm, 'optout_batch'))
    const bundle = async (record: CanonicalRecord, leaf_index: number): Promise<Bundle> => ({
      submission_id: record.submission_id,
      status: 'anchored',
      canonical_record: record,
      registry_signature: await signMessage(key, recordMessage(record)),
      merkle_inclusion: {
        leaf_hash: toHex(tree.leafHash(leaf_index)),
        leaf_index,
        tree_size: size,
        merkle_proof: tree.inclusionPath(leaf_index).map((hash) => toHex(hash)),
        merkle_root: root,
        tree_construction: 'rfc6962-style',
      },
      batch_id,
      anchor,
    })
    return Promise.all(records.map(bundle))
  }

  /** Anchors the checkpoint after `previous`. `batches` are all that its log holds, the earlier ones included. */
  async function seal(previous: Sealed | undefined, batches: Batch[], options: SealOptions = {}): Promise<Sealed> {
    const { key = v1, logged = batches.flat(), indexed = logged } = options
    const listed = batches.map(([{ batch_id, merkle_inclusion, anchor }], n) => ({
      batch_id: batch_id as string,
      log_start: batches.slice(0, n).flat().length,
      leaf_count: merkle_inclusion.tree_size,
      merkle_root_sha256_hex: merkle_inclusion.merkle_root,
      visible_at: anchor.anchored_at,
    }))
    const index = openIndex([])
    index.add(recordsOf(indexed).map((one) => ({ domain: one.domain, record: indexEntry(one, recordLeafHash(one)) })))
    const { files, head } = filesOf(logOrigin(realm, v1.publicKey), recordsOf(logged))
    const checkpoint = await signCheckpoint(key, realm, {
      previous: previous && { checkpoint: previous.checkpoint, txId: previous.anchor.arweave_tx_id },
      issued_at: now(),
      complete_through: now(),
      log: head,
      index: { depth: INDEX_DEPTH, root_sha256_hex: toHex(index.root()) },
      batches: listed.filter(({ log_start }) => log_start >= (previous?.checkpoint.log.size ?? 0)),
      ...options.claims,
    })
    const tags = options.tags ?? [...documentTags(realm, CHECKPOINT_TYPE), sequenceTag(checkpoint.sequence)]
    return {
      checkpoint,
      anchor: await publish(wallet, checkpoint, tags),
      index,
      logStarts: new Map(listed.map(({ batch_id, log_start }) => [batch_id, log_start])),
      files: files.set('checkpoint', utf8(renderNote(checkpoint))),
    }
  }

  /** The proved reply of a registry that sees `visible`. Its answer is drawn from `shown`, and signed if it is empty. */
  async function lookup(
    sealed: Sealed,
    domain: string,
    visible: Bundle[],
    { shown = visible, key = v1, includeWithdrawn = false } = {},
  ): Promise<LookupReply & { proof: LookupProof }> {
    const answer = answerer({ bundles: shown, inFlight: [] }, includeWithdrawn)(domain)
    const names = namesToProve([answer])
    const own = visible.filter(({ canonical_record }) => names.includes(canonical_record.domain))
    const reply = answer.optouts.some(stands) ? registry.reply(domain, []) : await registry.emptyReply(domain, { key })
    return { ...reply, ...answer, proof: proveAnswers(sealed, [answer], own) }
  }

  const verifier = (options: Partial<VerifierOptions> = {}) =>
    createVerifier({ ...trust, requireProof: true, ...options })
  const verify = async (evidence: unknown, options?: Partial<VerifierOptions>): Promise<string> =>
    outcome(await verifier(options).verify(JSON.parse(JSON.stringify(evidence))))
  const watch = (files: Files, options: Partial<MonitorOptions> = {}) =>
    monitor({ ...trust, now: now(), files: { fetch: async (path) => files.get(path) }, ...options })

  return { ...registry, firstCatalog, batch, seal, lookup, verifier, verify, watch }
}
