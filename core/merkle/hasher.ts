import { concat } from '../bytes.ts'
import { sha256 } from '../hash.ts'

/** Every tree has the shape of RFC 6962. Trees differ only in what they put before a leaf or a pair of children. */
export type Hasher = {
  leaf(data: Uint8Array): Uint8Array
  node(left: Uint8Array, right: Uint8Array): Uint8Array
}

export const hasherWithPrefixes = (leafPrefix: Uint8Array, nodePrefix: Uint8Array): Hasher => ({
  leaf: (data) => sha256(concat(leafPrefix, data)),
  node: (left, right) => sha256(concat(nodePrefix, left, right)),
})

/** RFC 6962 §2.1. */
export const rfc6962: Hasher = hasherWithPrefixes(Uint8Array.of(0), Uint8Array.of(1))
