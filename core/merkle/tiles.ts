// A tree is stored as C2SP tiles: runs of up to 256 hashes, taken from every eighth level.
import { slices } from '../bytes.ts'
import { HASH_BYTES } from '../hash.ts'

const TILE_HEIGHT = 8
export const TILE_WIDTH = 2 ** TILE_HEIGHT

export type TileAddress = { level: number; index: number }
export type Tile = TileAddress & { hashes: Uint8Array }

/** Eight levels hold more leaves than a number can count. Stored as the address of a page of the index. */
export const tileKey = ({ level, index }: TileAddress): number => 8 * index + level

/** How many hashes a tree of `size` leaves has on a level of tiles. */
export const hashesOnLevel = (size: number, level: number): number => Math.floor(size / TILE_WIDTH ** level)

export const splitHashes = (bytes: Uint8Array): Uint8Array[] => slices(bytes, HASH_BYTES)

/** The partly filled tiles down the right side. They are enough to compute the root and to append. */
export function edgeTiles(size: number): TileAddress[] {
  const tiles: TileAddress[] = []
  for (let level = 0; hashesOnLevel(size, level) > 0; level++) {
    const hashes = hashesOnLevel(size, level)
    if (hashes % TILE_WIDTH > 0) tiles.push({ level, index: Math.floor(hashes / TILE_WIDTH) })
  }
  return tiles
}

/** The tiles that the proofs of these leaves read. */
export function tilesForLeaves(size: number, leaves: Iterable<number>): TileAddress[] {
  const tiles = new Map(edgeTiles(size).map((tile) => [tileKey(tile), tile]))
  for (const leaf of leaves) {
    for (let level = 0; hashesOnLevel(leaf, level) < hashesOnLevel(size, level); level++) {
      const tile = { level, index: hashesOnLevel(leaf, level + 1) }
      tiles.set(tileKey(tile), tile)
    }
  }
  return [...tiles.values()]
}
