// A log as the files that a plain server would hold.
import { toHex, utf8 } from '../../../core/bytes.ts'
import { canonicalJson } from '../../../core/canonical-json.ts'
import { encodeEntries, tilePath } from '../../../core/log/tile-files.ts'
import { rfc6962 } from '../../../core/merkle/hasher.ts'
import { appendLeaves, treeOf } from '../../../core/merkle/tree.ts'

export type Files = Map<string, Uint8Array>

export function filesOf(origin: string, records: unknown[]) {
  const entries = records.map((record) => utf8(canonicalJson(record)))
  const leafHashes = entries.map(rfc6962.leaf)
  const files: Files = new Map()
  for (const { level, index, hashes } of appendLeaves(rfc6962, 0, [], leafHashes)) {
    const width = hashes.length / 32
    files.set(tilePath({ level, index, width }), hashes)
    const own = entries.slice(index * 256, index * 256 + width)
    if (level === 0) files.set(tilePath({ level: 'entries', index, width }), encodeEntries(own))
  }
  return { files, head: { origin, size: entries.length, root_sha256_hex: toHex(treeOf(rfc6962, leafHashes).root()) } }
}

export const flipped = (bytes: Uint8Array, at = bytes.length - 3): Uint8Array =>
  Uint8Array.from(bytes, (byte, n) => (n === at ? byte ^ 1 : byte))
