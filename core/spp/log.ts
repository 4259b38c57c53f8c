// The SPP log: RFC 6962's tree, with the protocol's own hashing.
import type { Timestamp } from '../../schemas/primitives.ts'
import type { InclusionProof, LogEntry, TreeHead } from '../../schemas/spp/log.ts'
import type { CompanionHead } from '../../schemas/statements.ts'
import { fromBase64, fromHex, toBase64url, utf8 } from '../bytes.ts'
import { sha256Hex } from '../hash.ts'
import { hasherWithPrefixes } from '../merkle/hasher.ts'
import { verifyConsistency, verifyInclusion } from '../merkle/proof.ts'
import { canonicalBytes, isSignedBy } from './canonical.ts'
import { didKeyOf } from './did.ts'

export const LOG_NAME = 'spp'
export const HEAD_TYPE = 'companion_log_head'

/**
 * A node has no prefix, so its 64 bytes must never pass for a leaf. They cannot while verifiers hash the entry
 * themselves, since every entry is longer than that. Nothing here takes a leaf hash on trust.
 */
export const sppHasher = hasherWithPrefixes(utf8('SPP-LOG-LEAF\0'), new Uint8Array())

export const leafHashOf = (entry: LogEntry): Uint8Array => sppHasher.leaf(canonicalBytes(entry))

type Head = { tree_size: number; root_hash: string; created_at: Timestamp }

export const headBytes = ({ tree_size, root_hash, created_at }: Head): Uint8Array =>
  canonicalBytes({ tree_size, root_hash, created_at })

/** The opt-out registry writes keys in base64, and the protocol in base64url. */
export const asRawKey = (base64: string): string => toBase64url(fromBase64(base64))

/** The head that an anchored statement holds. */
export const treeHeadOf = (statement: CompanionHead, anchors: string[]): TreeHead => ({
  tree_size: statement.tree_size,
  root_hash: statement.root_hash,
  created_at: statement.issued_at,
  anchors,
  signatures: [
    { alg: 'ed25519', kid: didKeyOf(asRawKey(statement.registry_signature.public_key)), sig: statement.head_signature },
  ],
})

export const isHeadSignedBy = (keys: string[], head: TreeHead): boolean =>
  head.signatures.some(({ sig }) => keys.some((key) => isSignedBy(key, headBytes(head), sig)))

const shapeOf = ({ tree_size, root_hash }: Head) => ({ size: tree_size, root: fromHex(root_hash) })

/** Against the size and root in the signed head, and not the copies beside it. */
export const provesInclusion = ({ entry, leaf_index, audit_path, sth }: InclusionProof): boolean =>
  verifyInclusion(sppHasher, {
    leafHash: leafHashOf(entry),
    index: leaf_index,
    path: audit_path.map(fromHex),
    ...shapeOf(sth),
  })

export const provesConsistency = (older: Head, newer: Head, proof: string[]): boolean =>
  verifyConsistency(sppHasher, shapeOf(older), shapeOf(newer), proof.map(fromHex))

/** Names a deleted artifact, in all its versions, without spelling out its id. A host has no space in it. */
export const erasureOf = (namespace: string, id: string): string => sha256Hex(`${namespace} ${id}`).slice(0, 32)
