// Merkle trees of any size, read and grown a few tiles at a time.
import type { Hasher } from '../../core/merkle/hasher.ts'
import { edgeTiles, type Tile, type TileAddress, tilesForLeaves } from '../../core/merkle/tiles.ts'
import { appendLeaves, openTree, type Tree } from '../../core/merkle/tree.ts'
import { asByteas, asIntegers } from './arrays.ts'
import { asJson, type Sql, type Transaction } from './client.ts'

export type StoredTree = { name: string; hasher: Hasher; size: number }

export const readTiles = (sql: Sql, tree: string, addresses: TileAddress[]): Promise<Tile[]> => sql<Tile[]>`
  select level, index, hashes from tiles
  join json_to_recordset(${asJson(sql, addresses)}) as wanted(level int, index bigint) using (level, index)
  where tree = ${tree}`

async function writeTiles(tx: Transaction, tree: string, tiles: Tile[]): Promise<void> {
  const levels = tiles.map(({ level }) => level)
  const indexes = tiles.map(({ index }) => index)
  const hashes = tiles.map((tile) => tile.hashes)
  await tx`
    insert into tiles (tree, level, index, hashes)
    select ${tree}, * from unnest(${asIntegers(tx, levels)}, ${asIntegers(tx, indexes)}, ${asByteas(tx, hashes)})
    on conflict (tree, level, index) do update set hashes = excluded.hashes`
}

/** The tree, with the tiles needed for its root and for the proofs of `leaves`. */
export const loadTree = async (sql: Sql, { name, hasher, size }: StoredTree, leaves: number[] = []): Promise<Tree> =>
  openTree(hasher, size, await readTiles(sql, name, tilesForLeaves(size, leaves)))

/** The caller holds the tree's lock, and stores the new size. */
export async function growTree(tx: Transaction, { name, hasher, size }: StoredTree, leafHashes: Uint8Array[]) {
  await writeTiles(tx, name, appendLeaves(hasher, size, await readTiles(tx, name, edgeTiles(size)), leafHashes))
}
