// Proof verification. Sizes can pass 2^32, so this halves by division and never shifts.
import { equalBytes } from '../bytes.ts'
import { HASH_BYTES } from '../hash.ts'
import type { Hasher } from './hasher.ts'

const half = (n: number): number => Math.floor(n / 2)
const isSize = (n: number): boolean => Number.isSafeInteger(n) && n >= 0
const isHash = (bytes: Uint8Array): boolean => bytes.length === HASH_BYTES

/** Which side each sibling is on, from node `index` up to the root, where `last` is the last index on its level. */
export function siblingSides(index: number, last: number): ('left' | 'right')[] {
  const sides: ('left' | 'right')[] = []
  for (let node = index, edge = last; edge > 0; node = half(node), edge = half(edge)) {
    if (node % 2 === 1) sides.push('left')
    // The last node of a level with an odd count has no sibling, and moves up unchanged.
    else if (node < edge) sides.push('right')
  }
  return sides
}

export type Inclusion = { leafHash: Uint8Array; index: number; size: number; path: Uint8Array[]; root: Uint8Array }

/** RFC 9162 §2.1.3.2. It binds `size` only loosely: check that against a signed tree head. */
export function verifyInclusion(hasher: Hasher, { leafHash, index, size, path, root }: Inclusion): boolean {
  if (!isSize(index) || !isSize(size) || index >= size || ![leafHash, ...path].every(isHash)) return false
  const sides = siblingSides(index, size - 1)
  if (path.length !== sides.length) return false
  const computed = path.reduce(
    (hash, sibling, level) => (sides[level] === 'left' ? hasher.node(sibling, hash) : hasher.node(hash, sibling)),
    leafHash,
  )
  return equalBytes(computed, root)
}

export type TreeHead = { size: number; root: Uint8Array }

/** RFC 9162 §2.1.4.2. A proof from the empty tree says nothing, and is refused. */
export function verifyConsistency(hasher: Hasher, older: TreeHead, newer: TreeHead, path: Uint8Array[]): boolean {
  if (!isSize(older.size) || !isSize(newer.size) || older.size === 0 || older.size > newer.size) return false
  if (older.size === newer.size) return path.length === 0 && equalBytes(older.root, newer.root)

  // Start from the largest complete subtree that ends where the older tree ends.
  let node = older.size - 1
  let edge = newer.size - 1
  while (node % 2 === 1) [node, edge] = [half(node), half(edge)]
  const [start, ...siblings] = node === 0 ? [older.root, ...path] : path
  const sides = siblingSides(node, edge)
  if (!start || siblings.length !== sides.length || ![start, ...siblings].every(isHash)) return false

  let olderRoot = start
  let newerRoot = start
  for (const [level, sibling] of siblings.entries()) {
    if (sides[level] === 'left') olderRoot = hasher.node(sibling, olderRoot)
    newerRoot = sides[level] === 'left' ? hasher.node(sibling, newerRoot) : hasher.node(newerRoot, sibling)
  }
  return equalBytes(olderRoot, older.root) && equalBytes(newerRoot, newer.root)
}
