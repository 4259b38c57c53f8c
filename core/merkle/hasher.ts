import { concat } from '../bytes.ts'
import { HASH_BYTES, sha256 } from '../hash.ts'

/** Every tree has the shape of RFC 6962. Trees differ only in what they put before a leaf or a pair of children. */
export type Hasher = {
  leaf(data: Uint8Array): Uint8Array
  node(left: Uint8Array, right: Uint8Array): Uint8Array
}

export function hasherWithPrefixes(leafPrefix: Uint8Array, nodePrefix: Uint8Array): Hasher {
  // Reused, since an allocation costs as much as the hash.
  const pair = concat(nodePrefix, new Uint8Array(2 * HASH_BYTES))
  return {
    leaf: (data) => sha256(concat(leafPrefix, data)),
    node(left, right) {
      if (left.length !== HASH_BYTES || right.length !== HASH_BYTES) throw new RangeError('a child is not a hash')
      pair.set(left, nodePrefix.length)
      pair.set(right, nodePrefix.length + HASH_BYTES)
      return sha256(pair)
    },
  }
}

/** RFC 6962 §2.1. */
export const rfc6962: Hasher = hasherWithPrefixes(Uint8Array.of(0), Uint8Array.of(1))
