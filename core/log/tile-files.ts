// The files of C2SP tlog-tiles: their paths, and the framing of an entry bundle.
import { concat } from '../bytes.ts'
import { hashesOnLevel, TILE_WIDTH } from '../merkle/tiles.ts'

export type TileFile = { level: number | 'entries'; index: number; width: number }

export function tilePath({ level, index, width }: TileFile): string {
  const digits = String(index)
  const groups = digits.padStart(3 * Math.ceil(digits.length / 3), '0').replace(/\d{3}(?=\d)/g, 'x$&/')
  return `tile/${level}/${groups}${width < TILE_WIDTH ? `.p/${width}` : ''}`
}

/** A tile has one spelling, and any other names nothing. */
export function parseTilePath(path: string): TileFile | undefined {
  const [, level, groups, width = TILE_WIDTH] =
    /^tile\/(entries|\d)\/((?:x\d{3}\/){0,3}\d{3})(?:\.p\/(\d{1,3}))?$/.exec(path) ?? []
  if (!level || !groups || Number(width) === 0) return undefined
  const index = Number(groups.replace(/\D/g, ''))
  const file: TileFile = { level: level === 'entries' ? level : Number(level), index, width: Number(width) }
  return tilePath(file) === path ? file : undefined
}

/** How many hashes or entries the tile has in a log of `size` entries. */
export const widthAt = (size: number, { level, index }: Omit<TileFile, 'width'>): number =>
  Math.max(0, Math.min(TILE_WIDTH, hashesOnLevel(size, level === 'entries' ? 0 : level) - index * TILE_WIDTH))

export const encodeEntries = (entries: Uint8Array[]): Uint8Array =>
  concat(...entries.flatMap((entry) => [Uint8Array.of(entry.length >> 8, entry.length & 0xff), entry]))

/** Throws a RangeError that says where the bundle breaks off. */
export function decodeEntries(bytes: Uint8Array): Uint8Array[] {
  const entries: Uint8Array[] = []
  for (let at = 0; at < bytes.length; ) {
    const end = at + 2 + ((bytes[at] as number) << 8) + (bytes[at + 1] ?? 0)
    if (end > bytes.length) throw new RangeError(`its entry ${entries.length} is cut short, at byte ${at}`)
    entries.push(bytes.subarray(at + 2, end))
    at = end
  }
  return entries
}
