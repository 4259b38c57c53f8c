// Checks what a registry says, against a key that came from somewhere else. Each check throws a Finding.
import { z } from 'zod'
import { toHex } from '../../../core/bytes.ts'
import { canonicalJson } from '../../../core/canonical-json.ts'
import { growingTree } from '../../../core/merkle/tree.ts'
import { readArtifact, signingKey } from '../../../core/spp/artifact.ts'
import { hasSignatureOf } from '../../../core/spp/canonical.ts'
import { keyOfDidKey } from '../../../core/spp/did.ts'
import * as log from '../../../core/spp/log.ts'
import { orRefusal, Refusal } from '../../../core/spp/refusal.ts'
import { createContext } from '../../../core/verify/context.ts'
import { requireAuthentic } from '../../../core/verify/history.ts'
import { requireListedWallet } from '../../../core/verify/keys.ts'
import { invalid, undetermined } from '../../../core/verify/report.ts'
import type { Anchor } from '../../../schemas/evidence.ts'
import { count } from '../../../schemas/primitives.ts'
import * as shapes from '../../../schemas/spp/log.ts'
import type { Entry } from '../../../schemas/spp/replies.ts'
import { companionHead } from '../../../schemas/statements.ts'
import { RegistryError } from '../errors.ts'
import type { Trust } from '../trust.ts'
import type { SppApi } from './api.ts'

const leaf = z.object({ leaf_index: count, entry: shapes.logEntry })

export function createSppVerifier(api: SppApi, trust: Trust) {
  /** The pinned keys and, with a gateway, those that the key catalogs chain to them. */
  async function registryKeys(): Promise<string[]> {
    const listed = (trust.gateway && (await createContext(trust).trust()).catalog?.keys) || []
    const stolen = listed.filter(({ compromised }) => compromised).map(({ public_key }) => public_key)
    const all = [...trust.trustedKeys, ...listed.map(({ public_key }) => public_key)]
    return all.filter((key) => !stolen.includes(key)).map(log.asRawKey)
  }

  /** The transaction holds this very head, from one of the registry's wallets. */
  async function requireAnchored(head: shapes.TreeHead): Promise<void> {
    const [txId] = head.anchors
    if (!txId) throw undetermined('ANCHOR_NOT_FOUND', 'the head names no anchor')
    const context = createContext(trust)
    const anchor = { arweave_tx_id: txId, data_item_header: '' } as Anchor
    const [{ owner, json }, block, chain] = await Promise.all([
      context.indexed(anchor),
      context.block(anchor),
      context.trust(),
    ])
    const statement = companionHead.safeParse(json).data
    if (
      statement?.log !== log.LOG_NAME ||
      canonicalJson(log.treeHeadOf(statement, head.anchors)) !== canonicalJson(head)
    ) {
      throw invalid('BODY_MISMATCH', `transaction ${txId} holds another head`)
    }
    if (!chain.catalog) throw undetermined('CATALOG_NOT_FOUND', 'the gateway has no key catalog for the pinned key')
    requireListedWallet(chain, owner)
    await requireAuthentic(context, statement, block.timestamp)
  }

  async function requireHead(head: shapes.TreeHead): Promise<shapes.TreeHead> {
    if (!log.isHeadSignedBy(await registryKeys(), head))
      throw invalid('BAD_SIGNATURE', 'no trusted key signed the tree head')
    if (trust.gateway && head.tree_size > 0) await requireAnchored(head)
    return head
  }

  /** The newest head. With one from an earlier visit, it is also shown to extend that. */
  async function head(earlier?: shapes.TreeHead): Promise<shapes.TreeHead> {
    const newest = await requireHead(await api.get(shapes.treeHead, '/ct/sth'))
    if (!earlier || earlier.tree_size === 0) return newest
    const [from, to] = [earlier.tree_size, newest.tree_size]
    const { proof } =
      from <= to ? await api.get(shapes.consistencyProof, '/ct/consistency', { from, to }) : { proof: [] }
    if (log.provesConsistency(earlier, newest, proof)) return newest
    throw invalid('FORKED_LOG', `the head of ${to} entries does not extend the earlier one of ${from}`)
  }

  async function inclusion(hash: string): Promise<shapes.InclusionProof> {
    const proof = await api.get(shapes.inclusionProof, '/ct/proof', { id: hash }).catch((error) => {
      if (!(error instanceof RegistryError) || error.status !== 404) throw error
      throw error.code === 'NOT_YET'
        ? undetermined('ANCHOR_PENDING', error.message)
        : invalid('MISSING_PROOF', error.message)
    })
    await requireHead(proof.sth)
    if (proof.entry.artifact_hash === hash && log.provesInclusion(proof)) return proof
    throw invalid('BAD_INCLUSION_PROOF', 'the path does not lead from an entry for this hash to the signed root')
  }

  return {
    head,
    inclusion,

    /**
     * Its hash, its signature, and its state as the log has it. A did:key is its own key. For a did:web, pass the
     * publisher's key, or the registry's word for it is taken.
     */
    async artifact({ artifact, registry }: Entry, publisherKey?: string): Promise<shapes.InclusionProof> {
      const hash = await orRefusal(() => {
        const candidate = readArtifact(artifact)
        signingKey(candidate, [publisherKey ?? keyOfDidKey(candidate.signer) ?? registry.signing_key])
        if (artifact.provenance.mode === 'authoritative' && candidate.signer !== registry.publisher_did) {
          throw new Refusal('forbidden', `its signer is not the publisher of ${candidate.namespace}`)
        }
        return candidate.hash
      })
      if (hash instanceof Refusal) throw invalid('BAD_SIGNATURE', hash.message)
      const proof = await inclusion(hash)
      const { event, provenance_mode: state } = proof.entry
      if (event === 'deleted' || event === 'expired') throw invalid('STATUS_MISMATCH', `the log has it as ${event}`)
      if (!registry.verified || event === 'unverified')
        throw undetermined('KEY_COMPROMISED', 'its publisher has revoked its key')
      if (state !== registry.state)
        throw undetermined('ANCHOR_PENDING', `the anchored log has it as ${state}, not ${registry.state}`)
      return proof
    },

    async receipt(receipt: shapes.Receipt): Promise<shapes.Receipt> {
      if ((await registryKeys()).some((key) => hasSignatureOf(key, receipt))) return receipt
      throw invalid('BAD_SIGNATURE', 'no trusted key signed the receipt')
    },

    /** Every entry under the newest head, once they are seen to make its root. */
    async log(earlier?: shapes.TreeHead): Promise<{ sth: shapes.TreeHead; entries: shapes.LogEntry[] }> {
      const sth = await head(earlier)
      const entries: shapes.LogEntry[] = []
      for await (const { entry } of api.list(leaf, '/ct/entries')) {
        if (entries.length === sth.tree_size) break
        entries.push(entry)
      }
      const tree = growingTree(log.sppHasher)
      tree.append(entries.map(log.leafHashOf))
      if (toHex(tree.root()) === sth.root_hash) return { sth, entries }
      throw invalid('LEAF_MISMATCH', 'the entries do not make the signed root')
    },
  }
}
