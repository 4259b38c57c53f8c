// What a verifier reads from a server that it does not trust. Nothing that was signed may change and still pass.
import assert from 'node:assert/strict'
import { inject, test } from 'vitest'
import { dataItemOwner, parseDataItem } from '../../core/arweave/data-item.ts'
import { concat, equalBytes, utf8 } from '../../core/bytes.ts'
import { canonicalJson } from '../../core/canonical-json.ts'
import { JsonError, parseJson } from '../../core/json.ts'
import { openNote, renderNote } from '../../core/log/note.ts'
import { readLog } from '../../core/log/reader.ts'
import { decodeEntries, encodeEntries, parseTilePath, tilePath } from '../../core/log/tile-files.ts'
import { HOUR } from '../../core/time.ts'
import { Finding } from '../../core/verify/report.ts'
import type { Verifier } from '../../core/verify/verifier.ts'
import type { BulkReply, Bundle, LookupReply } from '../../schemas/evidence.ts'
import { now } from '../core/support/network.ts'
import { optout } from '../core/support/registry.ts'
import { newWallet } from '../core/support/wallet.ts'
import { filesOf } from '../log/support/files.ts'
import { startLedger } from '../log/support/ledger.ts'
import { fuzz, mutateBytes, mutateJson, mutateText, type Random, unlessRefused } from './fuzzer.ts'

/** The bundles and the proved replies of a small registry. */
async function evidence() {
  const ledger = await startLedger()
  const batch = await ledger.batch([optout('a.example'), optout('b.example'), optout('c.example')])
  const sealed = await ledger.seal(undefined, [batch])
  const item = await ledger.anchor(optout(), { kind: 'data_item' })
  const reply = await ledger.lookup(sealed, 'www.b.example', batch)
  return { ledger, bundles: [batch[1], item], reply, absence: await ledger.lookup(sealed, 'www.d.example', batch) }
}

const mutateDocument = (random: Random, json: string): string =>
  random(4) === 0 ? mutateText(random, json) : JSON.stringify(mutateJson(random, JSON.parse(json)))

/** A verifier must answer whatever it is given. If it says "valid", then `claims` must be what they were. */
const keeping =
  <T>(verifier: Verifier, claims: (document: T) => unknown) =>
  async (json: string, sample: string) => {
    const document = await unlessRefused(JsonError, () => parseJson(json))
    if ((await verifier.verify(document)).verdict !== 'valid') return false
    assert.deepEqual(claims(document as T), claims(JSON.parse(sample)))
    return true
  }

const claimsOf = ({ submission_id, canonical_record, registry_signature, merkle_inclusion, anchor }: Bundle) => [
  [submission_id, canonical_record, registry_signature.signature, registry_signature.public_key],
  [
    merkle_inclusion.leaf_index,
    merkle_inclusion.tree_size,
    merkle_inclusion.merkle_proof,
    merkle_inclusion.merkle_root,
  ],
  [anchor.arweave_tx_id, anchor.arweave_block_height, anchor.arweave_block_timestamp],
]

test('a bundle that passes says what the original said', async () => {
  const { ledger, bundles } = await evidence()
  await fuzz({
    samples: bundles.map((bundle) => JSON.stringify(bundle)),
    runs: 300,
    mutate: mutateDocument,
    check: keeping(ledger.verifier({ requireProof: false }), claimsOf),
  })
})

test('a checkpoint and its proof pass only as they were, and so does the head in a note', async () => {
  const { ledger, reply } = await evidence()
  const { checkpoint } = reply.proof
  await fuzz({
    samples: [JSON.stringify(reply)],
    runs: 200,
    mutate: (random, json) =>
      random(2)
        ? mutateDocument(random, json)
        : JSON.stringify({ ...reply, proof: { ...reply.proof, checkpoint: mutateJson(random, checkpoint) } }),
    // An opt-out that is listed twice says nothing new. Nothing signs this reply's time, and it holds for both names.
    check: keeping(ledger.verifier(), ({ domain, optouts, proof }: LookupReply) => [
      domain.replace(/^www\./, ''),
      new Set(optouts.map((one) => canonicalJson(claimsOf(one)))),
      proof?.checkpoint,
    ]),
  })

  const { note_signature: _signature, ...head } = checkpoint.log
  await fuzz({
    samples: [renderNote(checkpoint), `${renderNote(checkpoint)}— witness.example AAAAAAAA\n`],
    runs: 800,
    mutate: mutateText,
    check(note) {
      const opened = openNote(note, [ledger.v1.publicKey])
      if (opened) assert.deepEqual(opened, { ...head, publicKey: ledger.v1.publicKey })
      if (opened) assert.ok(note.startsWith(renderNote(checkpoint).split('—')[0]))
      return opened !== undefined
    },
  })
})

const absenceIn = ({ domain, lookup_at, as_of, optouts, no_optouts_attestation, proof }: LookupReply) => [
  [domain, lookup_at, as_of, optouts],
  [no_optouts_attestation?.signature, no_optouts_attestation?.public_key, proof?.checkpoint],
]

test('"no opt-outs" passes only for its own name and time, with a proof or without', async () => {
  const { ledger, absence } = await evidence()
  const attested = [await ledger.emptyReply('d.example'), await ledger.emptyReply('d.example', { as_of: now(-HOUR) })]
  for (const [replies, requireProof] of [
    [attested, false],
    [[absence], true],
  ] as const) {
    await fuzz({
      samples: replies.map((reply) => JSON.stringify(reply)),
      runs: 300,
      mutate: mutateDocument,
      check: keeping(ledger.verifier({ requireProof }), absenceIn),
    })
  }
})

test('a bulk reply passes only with the names and the time that were attested, and makes up no opt-out', async () => {
  const { ledger, bundles } = await evidence()
  const reply = await ledger.bulkReply(['d.example', 'e.example'], [{ domain: 'b.example', optouts: [bundles[0]] }])
  // Nothing signs the entries that have opt-outs, so one may be dropped, or moved to a name below its own.
  const claims = ({ results, lookup_at, as_of, bulk_attestation }: BulkReply) => {
    const shown = results.flatMap(({ domain, optouts = [] }) => optouts.map((one) => ({ domain, one })))
    for (const { domain, one } of shown) {
      assert.match(String(domain), /(^|\.)b\.example$/)
      assert.deepEqual(claimsOf(one), claimsOf(bundles[0]))
    }
    const names = results.filter(({ optouts }) => optouts?.length === 0).map(({ domain }) => domain)
    return [new Set(names), lookup_at, as_of, bulk_attestation?.signature, bulk_attestation?.public_key]
  }
  await fuzz({
    samples: [JSON.stringify(reply)],
    runs: 400,
    mutate: mutateDocument,
    check: keeping(ledger.verifier({ requireProof: false }), claims),
  })
})

test("a tile's path and an entry bundle each have one spelling", async () => {
  await fuzz({
    samples: ['tile/0/000', 'tile/1/x001/x234/067.p/255', 'tile/entries/012.p/7'],
    runs: 4000,
    mutate: mutateText,
    check(path) {
      const file = parseTilePath(path)
      if (file) assert.ok(tilePath(file) === path && file.width >= 1 && file.width <= 256 && file.index >= 0)
      return file !== undefined
    },
  })
  await fuzz({
    samples: [encodeEntries(['one', '', 'three'].map(utf8))],
    runs: 2000,
    mutate: mutateBytes,
    async check(bytes) {
      const entries = await unlessRefused(RangeError, () => decodeEntries(bytes))
      if (entries) assert.ok(equalBytes(encodeEntries(entries), bytes))
      return entries !== undefined
    },
  })
})

test('a log is read only if each of its files is what the head commits to', async () => {
  const { files, head } = filesOf('example/log', [...Array(260).keys()])
  for (const [path, original] of files) {
    await fuzz({
      samples: [original],
      runs: 30,
      mutate: mutateBytes,
      async check(bytes) {
        const fetch = async (asked: string) => (asked === path ? bytes : files.get(asked))
        const count = await unlessRefused(Finding, async () => {
          let entries = 0
          for await (const tile of readLog({ fetch }, head)) entries += tile.length
          return entries
        })
        assert.equal(count, equalBytes(bytes, original) ? head.size : undefined)
        return count !== undefined
      },
    })
  }
})

test('a data item has an owner only while all that is signed is as it was', async () => {
  const [wallet, body] = [await newWallet(inject('wallets')[0]), utf8('{"a":1}')]
  const { id, header } = await wallet.dataItem(body, [{ name: 'Type', value: 'optout_batch' }])
  // ANS-104 leaves the count of tags unsigned, and nothing that is verified reads it.
  const signedIn = (bytes: Uint8Array) => ({ ...parseDataItem(Uint8Array.from(bytes)), header: 0, tagCount: 0 })
  const FIXED_BYTES = 1026
  await fuzz({
    samples: [concat(header, body)],
    runs: 600,
    // Half of the edits go to the few bytes after the signature and the owner, where the lengths are.
    mutate: (random, bytes) =>
      random(2)
        ? mutateBytes(random, bytes)
        : concat(bytes.subarray(0, FIXED_BYTES), mutateBytes(random, bytes.subarray(FIXED_BYTES))),
    async check(bytes, sample) {
      const item = await unlessRefused(RangeError, () => parseDataItem(bytes))
      if (item) assert.ok(equalBytes(concat(item.header, item.body), bytes))
      const owner = await dataItemOwner(id, item?.header ?? bytes, item?.body ?? body)
      if (owner) assert.deepEqual([owner, signedIn(bytes)], [wallet.address, signedIn(sample)])
      return owner !== undefined
    },
  })
})
