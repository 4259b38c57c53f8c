// Plays the registry's log: checkpoints, and the proofs that they anchor.
import { documentTags, sequenceTag } from '../../core/arweave/tags.ts'
import { fromHex, toHex } from '../../core/bytes.ts'
import { CHECKPOINT_TYPE } from '../../core/document-types.ts'
import { selfAndAncestors } from '../../core/domain.ts'
import { signCheckpoint } from '../../core/log/checkpoint.ts'
import { INDEX_DEPTH, indexEntry, openIndex } from '../../core/log/domain-index.ts'
import { logOrigin } from '../../core/log/note.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { treeOf } from '../../core/merkle/tree.ts'
import { type SigningKey, signStatement } from '../../core/signing.ts'
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { Bundle, LookupProof } from '../../schemas/evidence.ts'
import { realm, v1 } from './keys.ts'
import { edited, type Scene, type Sending } from './scene.ts'

export type Logged = { checkpoint: Checkpoint; txId: string; prove(domains: string[], later?: Bundle[]): LookupProof }
/** `changes` are made before the checkpoint is signed. */
export type Logging = Sending & { key?: SigningKey; previous?: Logged; changes?: Record<string, unknown> }

/** Anchors a checkpoint over these records, each of which is a batch of one. */
export async function checkpoint(scene: Scene, bundles: Bundle[], options: Logging = {}): Promise<Logged> {
  const { key = v1, previous, changes = {} } = options
  const entries = bundles.map(({ canonical_record: record, merkle_inclusion }) => ({
    domain: record.domain,
    record: indexEntry(record, merkle_inclusion.leaf_hash),
  }))
  const index = openIndex([])
  index.add(entries)
  const leaves = entries.map(({ record }) => fromHex(record.leaf_hash))
  const batches = bundles.map((bundle, log_start) => ({
    batch_id: bundle.batch_id ?? '',
    log_start,
    leaf_count: 1,
    merkle_root_sha256_hex: bundle.merkle_inclusion.merkle_root,
    visible_at: bundle.anchor.anchored_at,
  }))
  const origin = logOrigin(realm, v1.publicKey)
  const honest = await signCheckpoint(key, realm, {
    issued_at: scene.now(),
    complete_through: scene.now(),
    log: { origin, size: leaves.length, root_sha256_hex: toHex(treeOf(rfc6962, leaves).root()) },
    index: { depth: INDEX_DEPTH, root_sha256_hex: toHex(index.root()) },
    batches: batches.slice(previous?.checkpoint.log.size),
    previous,
  })
  const signed = await signStatement(key, edited(honest, changes))
  const anchor = scene.publish(signed, [...documentTags(realm, CHECKPOINT_TYPE), sequenceTag(signed.sequence)], options)

  function prove(domains: string[], later_records: Bundle[] = []): LookupProof {
    const names = [...new Set(domains.flatMap(selfAndAncestors))].map((domain) => ({
      domain,
      records: entries.filter((entry) => entry.domain === domain).map(({ record }) => record),
      ...index.prove(domain),
    }))
    return { checkpoint: signed, anchor, names, later_records }
  }
  return { checkpoint: signed, txId: anchor.arweave_tx_id, prove }
}
