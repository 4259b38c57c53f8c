import { concat } from '../bytes.ts'
import { HASH_BYTES, sha256 } from '../hash.ts'
import type { Hasher } from './hasher.ts'
import { edgeTiles, hashesOnLevel, splitHashes, TILE_WIDTH, type Tile, tileKey } from './tiles.ts'

/** A tree seen through some of its tiles. Reading a tile that it was not given throws. */
export type Tree = {
  root(): Uint8Array
  leafHash(index: number): Uint8Array
  inclusionPath(index: number): Uint8Array[]
  consistencyPath(olderSize: number): Uint8Array[]
}

/** How many of `count` leaves are on the left: RFC 6962 splits at the largest power of two below the count. */
function leftWidth(count: number): number {
  if (count <= 2 ** 31) return 1 << (31 - Math.clz32(count - 1))
  return 2 * leftWidth(Math.ceil(count / 2))
}

/** By the number of leaves under a hash, the level of tiles that stores it. */
const STORED_LEVELS = new Map(Array.from({ length: 7 }, (_, level) => [TILE_WIDTH ** level, level]))

export function openTree(hasher: Hasher, size: number, tiles: Tile[]): Tree {
  const stored = new Map(tiles.map((tile) => [tileKey(tile), tile.hashes]))
  /** By where it splits, which no other node does. */
  const computed = new Map<number, Uint8Array>()

  function storedHash(level: number, position: number): Uint8Array {
    const index = Math.floor(position / TILE_WIDTH)
    const offset = (position % TILE_WIDTH) * HASH_BYTES
    const hash = stored.get(tileKey({ level, index }))?.subarray(offset, offset + HASH_BYTES)
    if (hash?.length !== HASH_BYTES) throw new RangeError(`tile ${level}/${index} is missing or too short`)
    return hash
  }

  /** RFC 6962 §2.1: the hash of leaves `start` up to, but without, `end`. */
  function subtree(start: number, end: number): Uint8Array {
    const level = STORED_LEVELS.get(end - start)
    if (level !== undefined) return storedHash(level, start / (end - start))
    const middle = start + leftWidth(end - start)
    let hash = computed.get(middle)
    if (!hash) {
      hash = hasher.node(subtree(start, middle), subtree(middle, end))
      computed.set(middle, hash)
    }
    return hash
  }

  /** Walks from the root toward `leaf` until `arrived`, and returns the siblings passed, lowest first. */
  function descend(leaf: number, arrived: (start: number, end: number) => boolean) {
    if (!Number.isSafeInteger(leaf) || leaf < 0 || leaf >= size) throw new RangeError(`no leaf ${leaf} among ${size}`)
    const siblings: Uint8Array[] = []
    let [start, end] = [0, size]
    while (!arrived(start, end)) {
      const middle = start + leftWidth(end - start)
      siblings.push(leaf < middle ? subtree(middle, end) : subtree(start, middle))
      if (leaf < middle) end = middle
      else start = middle
    }
    return { siblings: siblings.reverse(), start, end }
  }

  return {
    root: () => (size === 0 ? sha256(new Uint8Array()) : subtree(0, size)),
    leafHash: (index) => storedHash(0, index),
    // RFC 6962 §2.1.1.
    inclusionPath: (index) => descend(index, (start, end) => end - start === 1).siblings,
    // RFC 6962 §2.1.2. The verifier already holds the subtree that starts at 0: it is the older root.
    consistencyPath(olderSize) {
      const { siblings, start, end } = descend(olderSize - 1, (_start, end) => end === olderSize)
      return start === 0 ? siblings : [subtree(start, end), ...siblings]
    },
  }
}

/** The root of a full tile, which is one hash of the level of tiles above. */
export const tileRoot = (hasher: Hasher, hashes: Uint8Array): Uint8Array => fold(hasher, splitHashes(hashes))

/** The root over `width` nodes, which is a power of two. */
const fold = (hasher: Hasher, nodes: Uint8Array[], from = 0, width = nodes.length): Uint8Array =>
  width === 1
    ? (nodes[from] as Uint8Array)
    : hasher.node(fold(hasher, nodes, from, width / 2), fold(hasher, nodes, from + width / 2, width / 2))

/** Appends to a tree of `size` leaves, given its `edgeTiles`. Returns the tiles that are new or have grown. */
export function appendLeaves(hasher: Hasher, size: number, edge: Tile[], leafHashes: Uint8Array[]): Tile[] {
  const changed: Tile[] = []
  for (let level = 0, incoming = leafHashes; incoming.length > 0; level++) {
    const existing = hashesOnLevel(size, level)
    const first = Math.floor(existing / TILE_WIDTH)
    const kept = splitHashes(edge.find((tile) => tile.level === level && tile.index === first)?.hashes ?? concat())
    if (kept.length !== existing % TILE_WIDTH) throw new RangeError(`tile ${level}/${first} does not fit size ${size}`)
    const row = [...kept, ...incoming]
    incoming = []
    for (let offset = 0; offset < row.length; offset += TILE_WIDTH) {
      const own = row.slice(offset, offset + TILE_WIDTH)
      changed.push({ level, index: first + offset / TILE_WIDTH, hashes: concat(...own) })
      if (own.length === TILE_WIDTH) incoming.push(fold(hasher, own))
    }
  }
  return changed
}

/** A whole tree, in memory. */
export const treeOf = (hasher: Hasher, leafHashes: Uint8Array[]): Tree =>
  openTree(hasher, leafHashes.length, appendLeaves(hasher, 0, [], leafHashes))

export type GrowingTree = {
  size(): number
  root(): Uint8Array
  /** With the size, all that it takes to go on later. */
  edge(): Tile[]
  /** Returns the tiles that are new or have grown. */
  append(leafHashes: Uint8Array[]): Tile[]
}

/** A tree that keeps only its right edge, so that its memory does not grow with it. */
export function growingTree(hasher: Hasher, startSize = 0, startEdge: Tile[] = []): GrowingTree {
  let [size, edge] = [startSize, startEdge]
  return {
    edge: () => edge,
    size: () => size,
    root: () => openTree(hasher, size, edge).root(),
    append(leafHashes) {
      const changed = appendLeaves(hasher, size, edge, leafHashes)
      const tiles = new Map([...edge, ...changed].map((tile) => [tileKey(tile), tile]))
      size += leafHashes.length
      edge = edgeTiles(size).map((address) => tiles.get(tileKey(address)) as Tile)
      return changed
    },
  }
}
