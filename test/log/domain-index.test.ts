import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { toBase64, toHex } from '../../core/bytes.ts'
import { INDEX_DEPTH, openIndex, pagesFor, verifyNameProof } from '../../core/log/domain-index.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { fixedTree } from '../../core/merkle/pages.ts'
import type { IndexedRecord } from '../../schemas/evidence.ts'

const sha256 = (...parts: (string | Uint8Array)[]) =>
  parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest()
const bucketOf = (domain: string) => sha256(domain).readUInt32BE() >>> (32 - INDEX_DEPTH)

const added = (n: number, domain = `site-${n}.example`) => {
  const record: IndexedRecord = {
    submission_id: String(n).padStart(26, '0'),
    leaf_hash: toHex(sha256(String(n))),
    scope: 'domain',
  }
  return { domain, record }
}
const all = Array.from({ length: 2000 }, (_, n) => added(n))

/** The root as docs/verification.md defines it, for names with one record each. */
function plainRoot(records: typeof all): string {
  const entries = records.map(({ domain, record: { submission_id, leaf_hash, scope } }) =>
    Buffer.concat([sha256(domain), sha256(new Uint8Array(32), `${submission_id}|${leaf_hash}|${scope}|`)]),
  )
  const empty = [sha256('\0')]
  while (empty.length <= INDEX_DEPTH) empty.push(sha256('\x01', ...Array(2).fill(empty.at(-1))))
  function root(own: Buffer[], height: number): Buffer {
    if (own.length === 0) return empty[height]
    if (height === 0) return sha256('\0', ...own.toSorted(Buffer.compare))
    const side = (bit: number) =>
      own.filter((one) => ((one.readUInt32BE() >>> (31 - INDEX_DEPTH + height)) & 1) === bit)
    return sha256('\x01', root(side(0), height - 1), root(side(1), height - 1))
  }
  return toHex(root(entries, INDEX_DEPTH))
}

const whole = openIndex([])
whole.add(all)

test('an update through the pages of its own names gives the root of the plain definition', () => {
  const batch = [added(2000), added(2001), added(2002)]
  const touched = pagesFor(batch.map(({ domain }) => domain))
  expect(touched.length).toBeLessThanOrEqual(1 + 4 * batch.length)
  const part = openIndex(touched.flatMap((address) => whole.page(address) ?? []))
  part.add(batch)
  expect(toHex(part.root())).toBe(plainRoot([...all, ...batch]))
})

test('changing a leaf costs one hash for each level, however full the tree is', () => {
  let hashes = 0
  const node: typeof rfc6962.node = (left, right) => {
    hashes++
    return rfc6962.node(left, right)
  }
  const [tree, pages] = [fixedTree({ ...rfc6962, node }, INDEX_DEPTH, sha256('')), new Map()]
  tree.update(pages, new Map(all.slice(0, 500).map(({ domain }) => [bucketOf(domain), sha256(domain)])))
  hashes = 0
  tree.update(pages, new Map([[7, sha256('changed')]]))
  expect(hashes).toBe(INDEX_DEPTH)
})

test('names that share a bucket keep their own histories', () => {
  const firstIn = new Map(all.map((one) => [bucketOf(one.domain), one]))
  let n = all.length
  while (!firstIn.has(bucketOf(added(n).domain))) n++
  const [newcomer, resident] = [added(n), firstIn.get(bucketOf(added(n).domain)) as (typeof all)[0]]
  const index = openIndex(pagesFor([newcomer.domain]).flatMap((address) => whole.page(address) ?? []))
  const proves = (domain: string, records: IndexedRecord[]) =>
    verifyNameProof({ domain, records, ...index.prove(domain) }, INDEX_DEPTH, index.root())

  expect([proves(newcomer.domain, []), proves(newcomer.domain, [resident.record])]).toEqual([true, false])
  const again = added(n + 1, newcomer.domain)
  index.add([newcomer])
  index.add([again])
  expect(proves(resident.domain, [resident.record])).toBe(true)
  expect(proves(newcomer.domain, [newcomer.record, again.record])).toBe(true)
  for (const records of [[], [newcomer.record], [again.record], [again.record, newcomer.record]]) {
    expect(proves(newcomer.domain, records)).toBe(false)
  }
})

test('a bucket that lists a name twice proves nothing, even under its own root', () => {
  const { domain } = all[0]
  const entry = Buffer.concat([sha256(domain), new Uint8Array(32)])
  function provesAbsence(bucket: Buffer): boolean {
    const [tree, pages] = [fixedTree(rfc6962, INDEX_DEPTH, sha256('\0')), new Map()]
    tree.update(pages, new Map([[bucketOf(domain), rfc6962.leaf(bucket)]]))
    const path = toBase64(tree.path(pages, bucketOf(domain), rfc6962.leaf(bucket)))
    return verifyNameProof({ domain, records: [], bucket: toBase64(bucket), path }, INDEX_DEPTH, tree.root(pages))
  }
  expect(provesAbsence(entry)).toBe(true)
  expect(provesAbsence(Buffer.concat([entry, sha256(domain), sha256('a history')]))).toBe(false)
})

test('a lost page is an error, never a proof of absence', () => {
  const { domain } = all[0]
  const upper = pagesFor([domain]).flatMap((address) => (address.level > 0 && whole.page(address)) || [])
  expect(() => openIndex(upper).prove(domain)).toThrow('does not fit')
})
