// The index from a domain to its records. A name's records are hashed into a chain. A bucket lists, in order, the hash
// and the chain of each name whose hash begins with the bucket's number. The buckets are the leaves of one fixed tree.
import type { IndexedRecord, NameProof } from '../../schemas/evidence.ts'
import type { CanonicalRecord } from '../../schemas/records.ts'
import { compareBytes, concat, equalBytes, fromBase64, slices, toBase64, toHex, utf8 } from '../bytes.ts'
import { groupBy } from '../group.ts'
import { HASH_BYTES, sha256 } from '../hash.ts'
import { rfc6962 } from '../merkle/hasher.ts'
import { fixedTree, PAGE_WIDTH, type PageNodes } from '../merkle/pages.ts'
import { verifyInclusion } from '../merkle/proof.ts'
import { splitHashes, type TileAddress, tileKey } from '../merkle/tiles.ts'
import { withdrawnBy } from '../records.ts'

/** About one name in a bucket at a million names. Checkpoints state the depth, so verifiers need not know it. */
export const INDEX_DEPTH = 20

const ENTRY_BYTES = 2 * HASH_BYTES
const NO_HISTORY: Uint8Array = new Uint8Array(HASH_BYTES)
const NOTHING: Uint8Array = new Uint8Array()

const nameHashOf = (entry: Uint8Array): Uint8Array => entry.subarray(0, HASH_BYTES)
const nameHash = (domain: string): Uint8Array => sha256(domain)

/** The first `depth` bits, from 1 to 32, of the hash that starts at `at`. */
function bucketOf(bytes: Uint8Array, depth: number, at = 0): number {
  let bits = 0
  for (let n = at; n < at + 4; n++) bits = (bits << 8) | (bytes[n] as number)
  return bits >>> (32 - depth)
}

export const indexEntry = (record: CanonicalRecord, leafHash: Uint8Array | string): IndexedRecord => ({
  submission_id: record.submission_id,
  leaf_hash: typeof leafHash === 'string' ? leafHash : toHex(leafHash),
  scope: record.scope,
  withdraws_submission_id: withdrawnBy(record),
})

const extend = (history: Uint8Array, record: IndexedRecord): Uint8Array => {
  const { submission_id, leaf_hash, scope, withdraws_submission_id = '' } = record
  return sha256(concat(history, utf8(`${submission_id}|${leaf_hash}|${scope}|${withdraws_submission_id}`)))
}

const historyIn = (entries: Uint8Array[], hash: Uint8Array): Uint8Array =>
  entries.find((entry) => equalBytes(nameHashOf(entry), hash))?.subarray(HASH_BYTES) ?? NO_HISTORY

/** Whether `records` are all that the index with this root holds for the name, which may be none. */
export function verifyNameProof(
  { domain, records, bucket, path }: NameProof,
  depth: number,
  root: Uint8Array,
): boolean {
  try {
    const [hash, bytes, siblings] = [nameHash(domain), fromBase64(bucket), fromBase64(path)]
    if (bytes.length % ENTRY_BYTES !== 0 || siblings.length !== depth * HASH_BYTES) return false
    const entries = slices(bytes, ENTRY_BYTES)
    // With a name listed twice, two readers could each believe a different history.
    const sorted = entries
      .slice(1)
      .every((entry, n) => compareBytes(nameHashOf(entries[n] as Uint8Array), nameHashOf(entry)) < 0)
    const inclusion = { leafHash: rfc6962.leaf(bytes), index: bucketOf(hash, depth), size: 2 ** depth, root }
    return (
      sorted &&
      equalBytes(historyIn(entries, hash), records.reduce(extend, NO_HISTORY)) &&
      verifyInclusion(rfc6962, { ...inclusion, path: splitHashes(siblings) })
    )
  } catch {
    return false // Not canonical base64.
  }
}

/** A page of the tree. One on level 0 also holds the entries of its 16 buckets, in order. */
export type IndexPage = TileAddress & { nodes: PageNodes; entries: Uint8Array }

const EMPTY_BUCKET = rfc6962.leaf(NOTHING)
const tree = fixedTree(rfc6962, INDEX_DEPTH, EMPTY_BUCKET)

export const ROOT_PAGE = tree.pagesOf(0).at(-1) as TileAddress

export const bucketFor = (domain: string): number => bucketOf(nameHash(domain), INDEX_DEPTH)

/** The pages needed to prove these buckets, or to add records to them. */
export function pagesOver(buckets: Iterable<number>): TileAddress[] {
  const pages = new Map([[tileKey(ROOT_PAGE), ROOT_PAGE]])
  for (const bucket of buckets) for (const page of tree.pagesOf(bucket)) pages.set(tileKey(page), page)
  return [...pages.values()]
}

export const pagesFor = (domains: Iterable<string>): TileAddress[] => pagesOver(Array.from(domains, bucketFor))

export type DomainIndex = {
  root(): Uint8Array
  /** Adds records, which come in the log's order. */
  add(records: { domain: string; record: IndexedRecord }[]): void
  /** A caller that has the name's bucket saves a hash by passing it. */
  prove(domain: string, bucket?: number): Pick<NameProof, 'bucket' | 'path'>
  page(address: TileAddress): IndexPage | undefined
}

/** An index seen through some of its pages. Given none, it is the empty index, and can grow to hold everything. */
export function openIndex(stored: IndexPage[]): DomainIndex {
  const nodes = new Map(stored.map((page) => [tileKey(page), page.nodes]))
  const entries = new Map(stored.filter(({ level }) => level === 0).map((page) => [page.index, page.entries]))

  const pageOf = (bucket: number): number => Math.floor(bucket / PAGE_WIDTH)

  /** Its page's entries, and where among them the bucket's are. */
  function locate(bucket: number): [all: Uint8Array, from: number, to: number] {
    const all = entries.get(pageOf(bucket)) ?? NOTHING
    let from = 0
    while (from < all.length && bucketOf(all, INDEX_DEPTH, from) < bucket) from += ENTRY_BYTES
    let to = from
    while (to < all.length && bucketOf(all, INDEX_DEPTH, to) === bucket) to += ENTRY_BYTES
    return [all, from, to]
  }

  function bucketBytes(bucket: number): Uint8Array {
    const [all, from, to] = locate(bucket)
    return from === to ? NOTHING : all.subarray(from, to)
  }

  return {
    root: () => tree.root(nodes),

    add(records) {
      const buckets = new Set<number>()
      for (const [domain, own] of groupBy(records, (added) => added.domain)) {
        const hash = nameHash(domain)
        const bucket = bucketOf(hash, INDEX_DEPTH)
        const [all, from, to] = locate(bucket)
        const neighbours = slices(all.subarray(from, to), ENTRY_BYTES)
        const history = own.reduce((chain, { record }) => extend(chain, record), historyIn(neighbours, hash))
        const before = neighbours.filter((entry) => compareBytes(nameHashOf(entry), hash) < 0)
        const after = neighbours.filter((entry) => compareBytes(nameHashOf(entry), hash) > 0)
        const grown = concat(all.subarray(0, from), ...before, hash, history, ...after, all.subarray(to))
        entries.set(pageOf(bucket), grown.slice()) // Its own memory: a monitor keeps every page.
        buckets.add(bucket)
      }
      tree.update(nodes, new Map([...buckets].map((bucket) => [bucket, rfc6962.leaf(bucketBytes(bucket))])))
    },

    prove(domain, bucket = bucketFor(domain)) {
      const bytes = bucketBytes(bucket)
      if (bytes.length === 0) return { bucket: '', path: toBase64(tree.path(nodes, bucket, EMPTY_BUCKET)) }
      return { bucket: toBase64(bytes), path: toBase64(tree.path(nodes, bucket, rfc6962.leaf(bytes))) }
    },

    page(address) {
      const own = nodes.get(tileKey(address))
      return own && { ...address, nodes: own, entries: (address.level === 0 && entries.get(address.index)) || NOTHING }
    },
  }
}
