// A complete RFC 6962 tree of fixed size whose leaves change. Changes land at random, so 256-hash tiles would cost 255
// hashes and 8 KB for each. It is stored as pages instead: subtrees of 16 leaves, with their inner nodes.
import { concat, equalBytes } from '../bytes.ts'
import { groupBy } from '../group.ts'
import { HASH_BYTES } from '../hash.ts'
import type { Hasher } from './hasher.ts'
import { type TileAddress, tileKey } from './tiles.ts'

export const PAGE_HEIGHT = 4
export const PAGE_WIDTH = 2 ** PAGE_HEIGHT

/** Nodes in heap order: 1 is the page's root, and 2n and 2n + 1 are the children of n. */
export type PageNodes = Uint8Array

const nodeOf = (nodes: PageNodes, n: number): Uint8Array => nodes.subarray((n - 1) * HASH_BYTES, n * HASH_BYTES)
const setNode = (nodes: PageNodes, n: number, hash: Uint8Array): void => nodes.set(hash, (n - 1) * HASH_BYTES)

const ancestorOf = (leaf: number, level: number): number => Math.floor(leaf / PAGE_WIDTH ** level)
const slotOf = (leaf: number, level: number): number => PAGE_WIDTH + (ancestorOf(leaf, level) % PAGE_WIDTH)

export type FixedTree = {
  /** The pages on the way from a leaf to the root. */
  pagesOf(leaf: number): TileAddress[]
  root(pages: Map<string, PageNodes>): Uint8Array
  /** Throws if the pages do not lead from `leafHash` to their root, as when one is missing. */
  path(pages: Map<string, PageNodes>, leaf: number, leafHash: Uint8Array): Uint8Array[]
  /** Sets leaves, changing `pages` in place. Each node above them is hashed once. */
  update(pages: Map<string, PageNodes>, leaves: Map<number, Uint8Array>): void
}

/** `depth` is a multiple of 4. A page that is not in the map has only empty leaves below it. */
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

  const pageAt = (pages: Map<string, PageNodes>, address: TileAddress): PageNodes =>
    pages.get(tileKey(address)) ?? (emptyPages[address.level] as PageNodes)
  const pagesOf = (leaf: number): TileAddress[] =>
    levels.map((level) => ({ level, index: ancestorOf(leaf, level + 1) }))

  function updatePage(nodes: PageNodes, changes: [position: number, hash: Uint8Array][]): void {
    for (const [position, hash] of changes) setNode(nodes, slotOf(position, 0), hash)
    let stale = new Set(changes.map(([position]) => slotOf(position, 0) >> 1))
    while (!stale.has(0)) {
      for (const n of stale) setNode(nodes, n, hasher.node(nodeOf(nodes, 2 * n), nodeOf(nodes, 2 * n + 1)))
      stale = new Set([...stale].map((n) => n >> 1))
    }
  }

  return {
    pagesOf,
    root: (pages) => nodeOf(pageAt(pages, { level: levels.length - 1, index: 0 }), 1),

    path(pages, leaf, leafHash) {
      const siblings: Uint8Array[] = []
      let below = leafHash
      for (const address of pagesOf(leaf)) {
        const nodes = pageAt(pages, address)
        const slot = slotOf(leaf, address.level)
        if (!equalBytes(nodeOf(nodes, slot), below)) throw new RangeError(`page ${tileKey(address)} does not fit`)
        for (let n = slot; n > 1; n >>= 1) siblings.push(nodeOf(nodes, n ^ 1))
        below = nodeOf(nodes, 1)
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
