// A complete RFC 6962 tree of fixed size whose leaves change. Changes land at random, so 256-hash tiles would cost 255
// hashes and 8 KB for each. It is stored as pages instead: subtrees of 16 leaves, with their inner nodes.
import { allocate, concat } from '../bytes.ts'
import { groupBy } from '../group.ts'
import { HASH_BYTES } from '../hash.ts'
import type { Hasher } from './hasher.ts'
import { type TileAddress, tileKey } from './tiles.ts'

const PAGE_HEIGHT = 4
export const PAGE_WIDTH = 2 ** PAGE_HEIGHT

/** Nodes in heap order: 1 is the page's root, and 2n and 2n + 1 are the children of n. */
export type PageNodes = Uint8Array

/** By `tileKey`. */
type Pages = Map<number, PageNodes>

const startOf = (n: number): number => (n - 1) * HASH_BYTES
const nodeOf = (nodes: PageNodes, n: number): Uint8Array => nodes.subarray(startOf(n), startOf(n + 1))
const setNode = (nodes: PageNodes, n: number, hash: Uint8Array): void => nodes.set(hash, startOf(n))

/** Whether node `n` is the hash that `bytes` starts with. A view of either would cost more than the comparison. */
function holds(nodes: PageNodes, n: number, bytes: Uint8Array): boolean {
  for (let at = 0; at < HASH_BYTES; at++) if (nodes[startOf(n) + at] !== bytes[at]) return false
  return true
}

const ancestorOf = (leaf: number, level: number): number => leaf >>> (PAGE_HEIGHT * level)
const slotOf = (leaf: number, level: number): number => PAGE_WIDTH + (ancestorOf(leaf, level) % PAGE_WIDTH)

export type FixedTree = {
  /** The pages on the way from a leaf to the root. */
  pagesOf(leaf: number): TileAddress[]
  root(pages: Pages): Uint8Array
  /** The siblings, end to end. Throws if the pages do not lead from `leafHash` to their root, as when one is missing. */
  path(pages: Pages, leaf: number, leafHash: Uint8Array): Uint8Array
  /** Sets leaves, changing `pages` in place. Each node above them is hashed once. */
  update(pages: Pages, leaves: Map<number, Uint8Array>): void
}

/** `depth` is a multiple of 4, below 32. A page that is not in the map has only empty leaves below it. */
export function fixedTree(hasher: Hasher, depth: number, emptyLeaf: Uint8Array): FixedTree {
  const levels = Array.from({ length: depth / PAGE_HEIGHT }, (_, level) => level)
  let empty = emptyLeaf
  const emptyPages = levels.map(() => {
    const rows = [Array<Uint8Array>(PAGE_WIDTH).fill(empty)]
    for (let width = PAGE_WIDTH / 2; width >= 1; width /= 2) {
      empty = hasher.node(empty, empty)
      rows.unshift(Array(width).fill(empty))
    }
    return concat(...rows.flat())
  })

  const pageAt = (pages: Pages, address: TileAddress): PageNodes =>
    pages.get(tileKey(address)) ?? (emptyPages[address.level] as PageNodes)
  const pagesOf = (leaf: number): TileAddress[] =>
    levels.map((level) => ({ level, index: ancestorOf(leaf, level + 1) }))

  function updatePage(nodes: PageNodes, changes: [position: number, hash: Uint8Array][]): void {
    let staleBits = 0
    for (const [position, hash] of changes) {
      setNode(nodes, slotOf(position, 0), hash)
      for (let n = slotOf(position, 0) >> 1; n > 0; n >>= 1) staleBits |= 1 << n
    }
    for (let n = PAGE_WIDTH - 1; n > 0; n--) {
      if (staleBits & (1 << n)) setNode(nodes, n, hasher.node(nodeOf(nodes, 2 * n), nodeOf(nodes, 2 * n + 1)))
    }
  }

  return {
    pagesOf,
    root: (pages) => nodeOf(pageAt(pages, { level: levels.length - 1, index: 0 }), 1),

    path(pages, leaf, leafHash) {
      const siblings = allocate(depth * HASH_BYTES)
      let below = leafHash
      let at = 0
      for (const address of pagesOf(leaf)) {
        const nodes = pageAt(pages, address)
        const slot = slotOf(leaf, address.level)
        if (!holds(nodes, slot, below)) throw new RangeError(`page ${address.level}/${address.index} does not fit`)
        for (let n = slot; n > 1; n >>= 1) {
          const from = startOf(n ^ 1)
          for (let byte = 0; byte < HASH_BYTES; byte++) siblings[at++] = nodes[from + byte] as number
        }
        below = nodes
      }
      return siblings
    },

    update(pages, leaves) {
      let changes = [...leaves]
      for (const level of levels) {
        changes = [...groupBy(changes, ([position]) => ancestorOf(position, 1))].map(([index, own]) => {
          const nodes = new Uint8Array(pageAt(pages, { level, index }))
          updatePage(nodes, own)
          pages.set(tileKey({ level, index }), nodes)
          return [index, nodeOf(nodes, 1)]
        })
      }
    },
  }
}
