// Reads a log's tiles from a server that is not trusted. Each file is checked against the signed head before it is used,
// from the top down, so a bad one is refused by its own path.
import { concat, equalBytes, toHex } from '../bytes.ts'
import { HASH_BYTES } from '../hash.ts'
import { rfc6962 } from '../merkle/hasher.ts'
import { edgeTiles, splitHashes, TILE_WIDTH, type TileAddress, tileKey } from '../merkle/tiles.ts'
import { openTree, tileRoot } from '../merkle/tree.ts'
import { invalid, undetermined } from '../verify/report.ts'
import type { LogHead } from './note.ts'
import { decodeEntries, encodeEntries, type TileFile, tilePath, widthAt } from './tile-files.ts'

/** `fetch` gives undefined for a file that is not there. `keep` is told of each file once it has been verified. */
export type LogFiles = {
  fetch(path: string): Promise<Uint8Array | undefined>
  keep?(path: string, bytes: Uint8Array): Promise<void>
}

export type LogEntry = { index: number; bytes: Uint8Array; leafHash: Uint8Array }

/** The hashes or entries of a tile. A server may have replaced a partial tile with the full one. */
async function fetchItems({ fetch }: LogFiles, file: TileFile): Promise<Uint8Array[]> {
  const exact = await fetch(tilePath(file))
  const served = exact ? file : { ...file, width: TILE_WIDTH }
  const bytes = exact ?? (file.width < TILE_WIDTH ? await fetch(tilePath(served)) : undefined)
  if (!bytes) throw undetermined('LOG_UNAVAILABLE', `${tilePath(file)} is not served`)
  const refuse = (problem: string) => invalid('BAD_TILE', `${tilePath(served)}: ${problem}`)
  if (file.level !== 'entries' && bytes.length !== served.width * HASH_BYTES) {
    throw refuse(`it has ${bytes.length} bytes, not ${served.width * HASH_BYTES}`)
  }
  let items: Uint8Array[]
  try {
    items = file.level === 'entries' ? decodeEntries(bytes) : splitHashes(bytes)
  } catch (error) {
    throw refuse((error as Error).message)
  }
  if (items.length !== served.width) throw refuse(`it has ${items.length} entries, not ${served.width}`)
  return items.slice(0, file.width)
}

/** Yields the entries from `from` to the end of the log, a tile at a time. */
export async function* readLog(files: LogFiles, head: LogHead, from = 0): AsyncIterable<LogEntry[]> {
  const fileAt = (address: Omit<TileFile, 'width'>): TileFile => ({ ...address, width: widthAt(head.size, address) })
  const fetchHashes = async (address: TileAddress): Promise<Uint8Array> =>
    concat(...(await fetchItems(files, fileAt(address))))

  const edge = await Promise.all(
    edgeTiles(head.size).map(async (tile) => ({ ...tile, hashes: await fetchHashes(tile) })),
  )
  if (toHex(openTree(rfc6962, head.size, edge).root()) !== head.root_sha256_hex) {
    const paths = edge.map((tile) => tilePath(fileAt(tile))).join(' or ')
    throw invalid('BAD_TILE', `${paths || 'the empty log'} does not lead to the root of the checkpoint`)
  }
  for (const tile of edge) await files.keep?.(tilePath(fileAt(tile)), tile.hashes)
  const verified = new Map(edge.map((tile) => [tileKey(tile), tile.hashes]))

  async function hashesOf({ level, index }: TileAddress): Promise<Uint8Array[]> {
    let hashes = verified.get(tileKey({ level, index }))
    if (!hashes) {
      const path = tilePath(fileAt({ level, index }))
      const above = await hashesOf({ level: level + 1, index: Math.floor(index / TILE_WIDTH) })
      hashes = await fetchHashes({ level, index })
      if (!equalBytes(tileRoot(rfc6962, hashes), above[index % TILE_WIDTH] as Uint8Array)) {
        throw invalid('BAD_TILE', `${path}: its hashes are not those that the checkpoint commits to`)
      }
      await files.keep?.(path, hashes)
      if (level > 0) verified.set(tileKey({ level, index }), hashes)
    }
    return splitHashes(hashes)
  }

  for (let tile = Math.floor(from / TILE_WIDTH); Math.max(from, tile * TILE_WIDTH) < head.size; tile++) {
    const file = fileAt({ level: 'entries', index: tile })
    const [hashes, items] = await Promise.all([hashesOf({ level: 0, index: tile }), fetchItems(files, file)])
    const entries = items.map((bytes, n) => ({ index: tile * TILE_WIDTH + n, bytes, leafHash: rfc6962.leaf(bytes) }))
    const wrong = entries.find(({ leafHash }, n) => !equalBytes(leafHash, hashes[n] as Uint8Array))
    if (wrong)
      throw invalid('BAD_TILE', `${tilePath(file)}: entry ${wrong.index} is not the one that the checkpoint commits to`)
    await files.keep?.(tilePath(file), encodeEntries(items))
    yield entries.filter(({ index }) => index >= from)
  }
}
