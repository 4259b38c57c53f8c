// Finds the lines of a local copy that are about a name or its ancestors. A Map of a million strings would take longer
// to build than a check of as many URLs, so this is a hash table of offsets into the copy's own bytes.
const NEWLINE = 10
const SPACE = 32
const DOT = 46
const FNV_PRIME = 0x01000193

/** Gets the offset just after a line's name, and whether that name is an ancestor of the one asked about. */
type BitsAt = (offset: number, isAncestor: boolean) => number

/** Each line is an ASCII name, a space, anything and a newline. The search gives the bits of all lines that it finds. */
export function nameTable(lines: Uint8Array, bitsAt: BitsAt): (domain: string) => number {
  let count = 0
  for (let at = lines.indexOf(NEWLINE); at >= 0; at = lines.indexOf(NEWLINE, at + 1)) count++
  const shift = Math.clz32(Math.max(1, 2 * count))
  const mask = -1 >>> shift
  // For each slot, a name's hash and one more than its line's offset. At least half stay free, so every search ends.
  const slots = new Int32Array(2 * (mask + 1))
  // A bit for each listed name and each of its ancestors, in an array small enough for the processor's cache.
  // A search goes down from the top-level label, and most end at their first name that has no mark.
  const markShift = Math.max(0, shift - 2)
  const marks = new Uint8Array(((-1 >>> markShift) >>> 3) + 1)
  // Random, so that nobody can choose names that collide. Names are hashed from their end: one pass gives every ancestor.
  const seed = (Math.random() * 2 ** 32) | 0

  function mark(hash: number): void {
    const bit = hash >>> markShift
    marks[bit >>> 3] = (marks[bit >>> 3] as number) | (1 << (bit & 7))
  }

  function isMarked(hash: number): boolean {
    const bit = hash >>> markShift
    return ((marks[bit >>> 3] as number) & (1 << (bit & 7))) !== 0
  }

  for (let start = 0, end = lines.indexOf(NEWLINE); end >= 0; start = end + 1, end = lines.indexOf(NEWLINE, start)) {
    let hash = seed
    for (let at = lines.indexOf(SPACE, start) - 1; at >= start; at--) {
      if (lines[at] === DOT) mark(hash)
      hash = Math.imul(hash ^ (lines[at] as number), FNV_PRIME)
    }
    mark(hash)
    let slot = hash >>> shift
    while (slots[2 * slot + 1] !== 0) slot = (slot + 1) & mask
    slots[2 * slot] = hash
    slots[2 * slot + 1] = start + 1
  }

  function isAt(start: number, domain: string, from: number): boolean {
    for (let at = from; at < domain.length; at++) if (lines[start + at - from] !== domain.charCodeAt(at)) return false
    return lines[start + domain.length - from] === SPACE
  }

  function bitsOf(hash: number, domain: string, from: number): number {
    let bits = 0
    for (let slot = hash >>> shift; slots[2 * slot + 1] !== 0; slot = (slot + 1) & mask) {
      if (slots[2 * slot] !== hash) continue
      const start = ((slots[2 * slot + 1] as number) >>> 0) - 1
      if (isAt(start, domain, from)) bits |= bitsAt(start + domain.length - from, from > 0)
    }
    return bits
  }

  return (domain) => {
    let bits = 0
    let hash = seed
    for (let from = domain.length; from >= 0; from--) {
      const code = from === 0 ? DOT : domain.charCodeAt(from - 1)
      if (code === DOT) {
        if (!isMarked(hash)) break
        bits |= bitsOf(hash, domain, from)
      }
      hash = Math.imul(hash ^ code, FNV_PRIME)
    }
    return bits
  }
}
