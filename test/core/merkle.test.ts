import { createHash } from 'node:crypto'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { toHex, utf8 } from '../../core/bytes.ts'
import { hasherWithPrefixes, rfc6962 } from '../../core/merkle/hasher.ts'
import { verifyConsistency, verifyInclusion } from '../../core/merkle/proof.ts'
import { edgeTiles, type Tile, type TileAddress, tileKey, tilesForLeaves } from '../../core/merkle/tiles.ts'
import { appendLeaves, openTree, treeOf } from '../../core/merkle/tree.ts'

const hash = (...parts: Uint8Array[]): Uint8Array => createHash('sha256').update(Buffer.concat(parts)).digest()
const leaves = Array.from({ length: 65_536 + 300 }, (_, n) => hash(Uint8Array.of(0), utf8(`leaf ${n}`)))
const leaf = (index: number) => leaves[index] as Uint8Array
const hex = (hashes: Uint8Array[]) => hashes.map((one) => toHex(one))

// MTH, PATH and SUBPROOF as RFC 6962 §2.1 writes them, over leaves[start:end].
const split = (start: number, end: number) => start + 2 ** (31 - Math.clz32(end - start - 1))
const known = new Map<string, Uint8Array>()

function mth(start: number, end: number): Uint8Array {
  if (end - start === 1) return leaf(start)
  const [k, range] = [split(start, end), `${start}:${end}`]
  const root = known.get(range) ?? hash(Uint8Array.of(1), mth(start, k), mth(k, end))
  known.set(range, root)
  return root
}

function path(m: number, start: number, end: number): Uint8Array[] {
  if (end - start === 1) return []
  const k = split(start, end)
  return m < k ? [...path(m, start, k), mth(k, end)] : [...path(m, k, end), mth(start, k)]
}

function subproof(m: number, start: number, end: number, whole: boolean): Uint8Array[] {
  if (m === end) return whole ? [] : [mth(start, end)]
  const k = split(start, end)
  return m <= k ? [...subproof(m, start, k, whole), mth(k, end)] : [...subproof(m, k, end, false), mth(start, k)]
}

const head = (size: number) => ({ size, root: mth(0, size) })
const inclusion = (index: number, size: number) => ({
  ...head(size),
  index,
  leafHash: leaf(index),
  path: path(index, 0, size),
})
const only = (tiles: Tile[], wanted: TileAddress[]) => {
  const keys = new Set(wanted.map(tileKey))
  return tiles.filter((tile) => keys.has(tileKey(tile)))
}
const flip = (bytes: Uint8Array) => Uint8Array.from(bytes, (byte, at) => (at === 31 ? byte ^ 1 : byte))

function alteredPaths(hashes: Uint8Array[]): Uint8Array[][] {
  const each = hashes.flatMap((one, at) => [
    hashes.with(at, flip(one)),
    hashes.with(at, one.subarray(1)),
    hashes.toSpliced(at, 1),
  ])
  return [...each, [...hashes, leaf(0)], [leaf(0), ...hashes], ...(hashes.length > 1 ? [hashes.toReversed()] : [])]
}

describe.each([1, 2, 3, 5, 255, 256, 257, 2814, 65_535, 65_536, 65_537, 65_836])('a tree of %i leaves', (size) => {
  const edges = [0, 1, 254, 255, 256, 511, 512, size >> 1, 65_279, 65_280, 65_535, 65_536, size - 2, size - 1]
  const samples = [...new Set(edges)].filter((index) => index >= 0 && index < size)
  const tiles = appendLeaves(rfc6962, 0, [], leaves.slice(0, size))
  const tree = openTree(rfc6962, size, tiles)

  test('has the root of the RFC, from its edge tiles alone', () => {
    expect(toHex(openTree(rfc6962, size, only(tiles, edgeTiles(size))).root())).toBe(toHex(mth(0, size)))
  })

  test('has the inclusion paths of the RFC, and they verify', () => {
    for (const index of size <= 2814 ? Array(size).keys() : samples) {
      const proof = inclusion(index, size)
      expect(hex(tree.inclusionPath(index)).join()).toBe(hex(proof.path).join())
      expect(verifyInclusion(rfc6962, proof)).toBe(true)
    }
  })

  test('proves a leaf from the tiles that tilesForLeaves names', () => {
    for (const index of samples) {
      const partial = openTree(rfc6962, size, only(tiles, tilesForLeaves(size, [index])))
      expect(hex([partial.leafHash(index), ...partial.inclusionPath(index)])).toEqual(
        hex([leaf(index), ...path(index, 0, size)]),
      )
    }
  })

  test('has the consistency paths of the RFC, and they verify', () => {
    for (const older of samples.map((index) => index + 1)) {
      const proof = tree.consistencyPath(older)
      expect(hex(proof)).toEqual(hex(subproof(older, 0, size, true)))
      expect(verifyConsistency(rfc6962, head(older), head(size), proof)).toBe(true)
    }
  })
})

describe('appending', () => {
  const stored = (tiles: Iterable<Tile>) => new Map([...tiles].map((tile) => [tileKey(tile), toHex(hash(tile.hashes))]))

  function expectSameAsOneGo(steps: number[]): void {
    const store = new Map<string, Tile>()
    let size = 0
    for (const step of steps) {
      const edge = only([...store.values()], edgeTiles(size))
      for (const tile of appendLeaves(rfc6962, size, edge, leaves.slice(size, size + step)))
        store.set(tileKey(tile), tile)
      size += step
    }
    expect(stored(store.values())).toEqual(stored(appendLeaves(rfc6962, 0, [], leaves.slice(0, size))))
  }

  test('in steps gives the tiles of one go', () => {
    const step = fc.oneof(fc.nat(600), fc.constantFrom(0, 1, 255, 256))
    fc.assert(fc.property(fc.array(step, { minLength: 2, maxLength: 6 }), expectSameAsOneGo), { seed: 5, numRuns: 30 })
  })

  test('across 65,536 gives the tiles of one go', () => expectSameAsOneGo([65_279, 256, 1, 1, 299]))

  test('refuses an edge of another size', () => {
    const edge = appendLeaves(rfc6962, 0, [], leaves.slice(0, 5))
    expect(() => appendLeaves(rfc6962, 4, edge, [leaf(4)])).toThrow(/does not fit/)
    expect(() => appendLeaves(rfc6962, 5, [], [leaf(5)])).toThrow(/does not fit/)
  })
})

describe('an altered proof', () => {
  const positions = fc.integer({ min: 1, max: 600 }).chain((size) => fc.tuple(fc.nat(size - 1), fc.constant(size)))

  test('of inclusion fails', () => {
    fc.assert(
      fc.property(positions, ([index, size]) => {
        const proof = inclusion(index, size)
        const changes = [
          ...alteredPaths(proof.path).map((altered) => ({ path: altered })),
          ...[index - 1, index + 1, index + 0.5, index + 2 ** 32, Number.NaN].map((other) => ({ index: other })),
          ...[0, index, size * 2, size + 2 ** 32].map((other) => ({ size: other })),
          { leafHash: flip(proof.leafHash) },
          { root: flip(proof.root) },
        ]
        expect(changes.filter((change) => verifyInclusion(rfc6962, { ...proof, ...change }))).toEqual([])
      }),
      { seed: 6 },
    )
  })

  test('of consistency fails', () => {
    fc.assert(
      fc.property(positions, ([index, size]) => {
        const [older, newer, proof] = [head(index + 1), head(size + 1), subproof(index + 1, 0, size + 1, true)]
        expect(alteredPaths(proof).filter((altered) => verifyConsistency(rfc6962, older, newer, altered))).toEqual([])
        expect(verifyConsistency(rfc6962, { ...older, root: flip(older.root) }, newer, proof)).toBe(false)
        expect(verifyConsistency(rfc6962, older, { ...newer, root: flip(newer.root) }, proof)).toBe(false)
        expect(verifyConsistency(rfc6962, { ...older, size: 0 }, newer, proof)).toBe(false)
        expect(verifyConsistency(rfc6962, newer, older, proof)).toBe(false)
      }),
      { seed: 7 },
    )
  })
})

test('a proof verifies in a tree of more than 2^32 leaves', () => {
  const root = hash(Uint8Array.of(1), leaf(0), leaf(1))
  const last = { leafHash: leaf(1), index: 2 ** 40, size: 2 ** 40 + 1, path: [leaf(0)], root }
  expect(verifyInclusion(rfc6962, last)).toBe(true)
})

test('a tree throws for a leaf or a tile that it lacks', () => {
  const tree = treeOf(rfc6962, leaves.slice(0, 3))
  for (const index of [-1, 3, 0.5]) expect(() => tree.inclusionPath(index)).toThrow(RangeError)
  for (const older of [0, 4]) expect(() => tree.consistencyPath(older)).toThrow(RangeError)
  expect(() => openTree(rfc6962, 3, []).root()).toThrow(/missing/)
})

test('hashers differ in their prefixes alone', () => {
  const other = hasherWithPrefixes(utf8('L'), utf8('N'))
  expect(toHex(rfc6962.leaf(utf8('leaf 0')))).toBe(toHex(leaf(0)))
  expect(toHex(other.leaf(utf8('x')))).toBe(toHex(hash(utf8('Lx'))))
  expect(toHex(treeOf(other, leaves.slice(0, 2)).root())).toBe(toHex(hash(utf8('N'), leaf(0), leaf(1))))
})
