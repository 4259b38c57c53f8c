// Checkpoints, and the index proofs that show an answer to be complete.
import { concat, toBase64, toHex, utf8 } from '../../core/bytes.ts'
import { sha256, sha256Hex } from '../../core/hash.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { treeOf } from '../../core/merkle/tree.ts'
import { DAY, HOUR, MINUTE, SECOND } from '../../core/time.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import type { Outcome } from '../format.ts'
import { stranger } from './keys.ts'
import { checkpoint, type Logged, type Logging } from './log.ts'
import { anchor, bulkReply, catalog, emptyReply, record, reply, withdraw } from './registry.ts'
import { edited, type Scene } from './scene.ts'
import { otherWallet } from './wallets.ts'

const [BAD_PROOF, INCOMPLETE] = ['invalid BAD_INDEX_PROOF', 'invalid INCOMPLETE_ANSWER'] as const
const OMITTED = 'invalid OMITTED_BATCH'
const [STALE, FORKED] = ['undetermined STALE_CHECKPOINT', 'invalid FORKED_LOG'] as const

const absent = async (scene: Scene, log: Logged, domain = 'example.org', later: Bundle[] = []) => ({
  ...(await emptyReply(scene, domain)),
  proof: log.prove([domain], later),
})

/** Two names whose hashes begin with the same 20 bits. */
function neighbours(): [string, string] {
  const seen = new Map<string, string>()
  for (let n = 0; ; n++) {
    const [name, bucket] = [`n${n}.net`, sha256Hex(`n${n}.net`).slice(0, 5)]
    const other = seen.get(bucket)
    if (other) return [other, name]
    seen.set(bucket, name)
  }
}

async function completeness(scene: Scene): Promise<void> {
  const [resident, neighbour] = neighbours()
  const optout = (domain: string, fields = {}) => anchor(scene, { record: record(scene, { domain, ...fields }) })
  const [parent, second] = [
    await optout('example.com'),
    await optout('example.com', { policy: 'no-training-commercial' }),
  ]
  const [host, ended] = [await optout('host.net', { scope: 'subdomain' }), await optout('ended.net')]
  const { withdrawal } = await withdraw(scene, ended)
  const log = await checkpoint(scene, [parent, second, host, ended, withdrawal, await optout(resident)])
  const found = (domain: string, optouts: Bundle[], later: Bundle[] = []) => ({
    ...reply(scene, domain, optouts),
    proof: log.prove([domain], later),
  })

  const absence = await absent(scene, log, 'www.example.org')
  scene.expect('valid', 'absence', absence, { domain: 'www.example.org', require_proof: true })
  scene.expect('valid', 'absence from a bucket that holds another name', await absent(scene, log, neighbour))
  scene.expect('valid', 'absence below a host-only opt-out', await absent(scene, log, 'a.host.net'))
  scene.expect('valid', 'absence after a withdrawal', await absent(scene, log, 'ended.net'))
  scene.expect('valid', 'presence', found('www.example.com', [parent, second]), { require_proof: true })
  scene.expect(INCOMPLETE, 'one of two opt-outs is left out', found('example.com', [parent]))
  scene.expect(INCOMPLETE, 'an opt-out is denied', await absent(scene, log, 'host.net'))
  const denied = await absent(scene, log, 'www.example.com')
  scene.expect(INCOMPLETE, "an ancestor's opt-out is denied", denied)
  scene.expect('invalid STATUS_MISMATCH', 'a withdrawn opt-out is shown as standing', found('ended.net', [ended]))

  const [own, above] = [denied.proof.names[0], absence.proof.names[1]]
  for (const [name, changes] of Object.entries({
    "the ancestor's proof is left out": { 'proof.names': [own] },
    'records are removed': { 'proof.names.1.records': [] },
    'records and bucket are removed': { 'proof.names.1.records': [], 'proof.names.1.bucket': '' },
    'the scope is narrowed': { 'proof.names.1.records.0.scope': 'subdomain' },
    "another name's proof is used": { 'proof.names.1': { ...above, domain: 'example.com' } },
    'the path is short': { 'proof.names.0.path': own?.path.slice(0, 128) },
    'the bucket is not whole entries': { 'proof.names.0.bucket': 'AAAA' },
    'the path lacks its padding': { 'proof.names.0.path': own?.path.replace(/=+$/, '') },
  })) {
    scene.expect(BAD_PROOF, name, edited(denied, changes))
  }

  const answer = { domain: 'host.net', optouts: [host] }
  const bulk = async (empty: string[], proved: string[], others: unknown[] = []) => ({
    ...(await bulkReply(scene, empty, others)),
    proof: log.prove(proved),
  })
  scene.expect('valid', 'bulk: absence and presence', await bulk(['a.org'], ['a.org', 'host.net'], [answer]))
  scene.expect(INCOMPLETE, 'bulk: an opt-out is denied', await bulk(['a.org', 'host.net'], ['a.org', 'host.net']))
  scene.expect(BAD_PROOF, 'bulk: a name has no proof', await bulk(['a.org', 'b.org'], ['a.org']))

  const required = { require_proof: true }
  const unproved = { ...absence, proof: undefined }
  scene.expect('invalid MISSING_PROOF', 'a proof is required', unproved, required)
  scene.expect('invalid MISSING_PROOF', 'bulk: a proof is required', await bulkReply(scene, ['a.org']), required)
  scene.expect('invalid MISSING_PROOF', 'a proof is required of a bundle', host, required)
  scene.expect('undetermined REGISTRY_DEGRADED', 'degraded', { ...unproved, degraded_components: ['log'] }, required)
  scene.expect('undetermined GATEWAY_UNAVAILABLE', 'no gateway', absence, { gateway: null })
  scene.expect(INCOMPLETE, 'an omission shows with no gateway', denied, { gateway: null })

  const lookupTime = scene.now()
  scene.wait(2 * HOUR)
  const [fresh, late] = [await optout('fresh.net'), (await withdraw(scene, host)).withdrawal]
  scene.expect('valid', 'an opt-out after the checkpoint', found('fresh.net', [fresh]))
  const since = await absent(scene, log, 'host.net', [late])
  scene.expect('valid', 'a withdrawal after the checkpoint', since)
  scene.expect(INCOMPLETE, 'a later opt-out is denied', await absent(scene, log, 'fresh.net', [fresh]))
  const forged = edited(since, {
    'proof.later_records.0.registry_signature.signature': host.registry_signature.signature,
  })
  scene.expect('invalid BAD_SIGNATURE', 'a later withdrawal is forged', forged)
  const before = { ...since, ...(await emptyReply(scene, 'host.net', { lookup_at: lookupTime })) }
  scene.expect('invalid STATUS_MISMATCH', 'a withdrawal after the lookup', before)
}

async function omissions(scene: Scene): Promise<void> {
  const optout = await anchor(scene)
  const { withdrawal } = await withdraw(scene, optout)
  const [empty, partial] = [scene.fork('opt-out not logged'), scene.fork('withdrawal not logged')]
  const proof = (await checkpoint(empty, [])).prove(['example.com'])
  empty.expect(OMITTED, 'an opt-out is kept out of the index', { ...reply(empty, 'example.com', [optout]), proof })
  const ended = await absent(partial, await checkpoint(partial, [optout]), 'example.com', [withdrawal])
  partial.expect(OMITTED, 'a withdrawal is kept out of the index', ended)
}

/** An index of depth 4, built by hand so that its one bucket can break the rules. */
async function buckets(start: Scene): Promise<void> {
  const hash = sha256(utf8('example.org'))
  const position = (hash[0] as number) >> 4
  const entry = (last: number) => concat(hash.with(31, last), new Uint8Array(32))
  for (const [outcome, name, bucket] of [
    ['valid', 'an index of another depth', concat(entry(0), entry(255))],
    [BAD_PROOF, 'a bucket out of order', concat(entry(255), entry(0))],
    [BAD_PROOF, 'a bucket that lists a name twice', concat(entry(0), entry(0))],
  ] as const) {
    const scene = start.fork(name)
    const leaves = Array.from({ length: 16 }, (_, n) => rfc6962.leaf(n === position ? bucket : concat()))
    const tree = treeOf(rfc6962, leaves)
    const log = await checkpoint(scene, [], { changes: { index: { depth: 4, root_sha256_hex: toHex(tree.root()) } } })
    const path = toBase64(concat(...tree.inclusionPath(position)))
    const changes = { 'proof.names.0.bucket': toBase64(bucket), 'proof.names.0.path': path }
    scene.expect(outcome, name, edited(await absent(scene, log), changes))
  }
}

async function checkpoints(start: Scene): Promise<void> {
  const records = [await anchor(start)]
  const variants: [Outcome, string, Logging][] = [
    ['valid', 'as a data item', { turbo: true }],
    ['invalid UNTRUSTED_KEY', 'by a stranger', { key: stranger }],
    ['invalid FOREIGN_WALLET', 'from another wallet', { wallet: otherWallet }],
    ['invalid WRONG_NETWORK', 'of another network', { changes: { network: 'arweave' } }],
    [
      'invalid BAD_CHECKPOINT',
      'whose note is for another root',
      { changes: { 'log.root_sha256_hex': 'ab'.repeat(32) } },
    ],
    ['invalid BAD_CHECKPOINT', 'whose batches leave a gap', { changes: { 'batches.0.leaf_count': 2 } }],
    ['invalid BAD_CHECKPOINT', 'complete through the future', { changes: { complete_through: start.now(SECOND) } }],
    ['invalid BAD_CHECKPOINT', 'issued after the lookup', { changes: { issued_at: start.now(HOUR) } }],
    ['undetermined ANCHOR_NOT_FOUND', 'that is not mined', { pending: true }],
    [STALE, 'mined lately but complete through long ago', { changes: { complete_through: start.now(-2 * DAY) } }],
  ]
  for (const [outcome, name, options] of variants) {
    const scene = start.fork(`checkpoint ${name}`)
    const evidence = await absent(scene, await checkpoint(scene, records, options))
    scene.expect(outcome, `a checkpoint ${name}`, evidence)
    if (!options.turbo) continue
    scene.expect(
      'valid',
      'a checkpoint whose header is lost',
      edited(evidence, { 'proof.anchor.data_item_header': '' }),
    )
  }

  const scene = start.fork('checkpointed')
  const first = await checkpoint(scene, records)
  const absence = await absent(scene, first)
  for (const [outcome, name, changes] of [
    ['invalid MESSAGE_MISMATCH', 'is altered', { 'checkpoint.complete_through': scene.now(-HOUR) }],
    ['invalid BODY_MISMATCH', "has another document's anchor", { anchor: records[0]?.anchor }],
    ['invalid BLOCK_MISMATCH', 'claims another block', { 'anchor.arweave_block_height': 1 }],
    ['invalid MALFORMED', 'has an unknown field', { 'checkpoint.log.extra': 1 }],
  ] as const) {
    scene.expect(outcome, `the checkpoint ${name}`, { ...absence, proof: edited(absence.proof, changes) })
  }
  const past = await emptyReply(scene, undefined, { as_of: scene.now() })
  scene.expect('invalid MALFORMED', 'a proof with as_of', { ...absence, ...past })
  scene.expect('valid', 'exactly the maximum age', absence, { max_checkpoint_age_seconds: 60 })
  scene.expect(STALE, 'a second over the maximum age', absence, { max_checkpoint_age_seconds: 59 })

  const superseded = scene.fork('superseded')
  const next = await checkpoint(superseded, records, { previous: first })
  superseded.wait(15 * MINUTE)
  superseded.expect('valid', 'a successor mined just before the lookup', await absent(superseded, first))
  superseded.wait(SECOND)
  superseded.expect(STALE, 'a successor mined well before the lookup', await absent(superseded, first))
  superseded.expect('valid', 'a second checkpoint', await absent(superseded, next))
  superseded
    .answering('successor withheld', `/raw/${next.txId}`, 404, '')
    .expect('undetermined GATEWAY_UNAVAILABLE', 'a successor that is listed and not served', absence)

  const rivals: [Outcome, string, Logging][] = [
    [FORKED, 'two checkpoints of one sequence', {}],
    [FORKED, 'a successor of another checkpoint', { previous: first, changes: { 'previous.sha256': 'ab'.repeat(32) } }],
    ['valid', 'a rival that is not mined', { pending: true }],
    ['valid', "a rival by a stranger's key", { key: stranger }],
    ['valid', "a rival from a stranger's wallet", { wallet: otherWallet }],
  ]
  for (const [outcome, name, options] of rivals) {
    const fork = scene.fork(name)
    await checkpoint(fork, options.previous ? records : [], options)
    fork.expect(outcome, name, absence)
  }
  const repeated = scene.fork('anchored twice')
  repeated.publish(first.checkpoint, scene.upload(absence.proof.anchor).tags)
  repeated.expect('valid', 'the same checkpoint anchored twice', absence)

  scene.wait(26 * HOUR - MINUTE)
  scene.expect('valid', 'the default maximum age', await absent(scene, first))
  scene.wait(SECOND)
  scene.expect(STALE, 'a second over the default maximum age', await absent(scene, first))
}

export async function proofCases(scene: Scene): Promise<void> {
  const bare = scene.fork('no catalog')
  bare.expect('undetermined CATALOG_NOT_FOUND', 'no catalog', await absent(bare, await checkpoint(bare, [])))
  await catalog(scene)
  await completeness(scene.fork('indexed'))
  await omissions(scene.fork('withdrawn'))
  await buckets(scene)
  await checkpoints(scene)
}
