import { expect, test } from 'vitest'
import { fromBase64, toBase64 } from '../../core/bytes.ts'
import { signStatement } from '../../core/signing.ts'
import { HOUR, MINUTE } from '../../core/time.ts'
import type { LookupProof } from '../../schemas/evidence.ts'
import { newKey } from '../core/support/keys.ts'
import { now, wait } from '../core/support/network.ts'
import { optout, withdrawalOf } from '../core/support/registry.ts'
import { compromise } from '../core/support/rotation.ts'
import { flipped } from './support/files.ts'
import { startLedger } from './support/ledger.ts'

const NAME = 'www.paper.example'

async function ledgerWithOptout() {
  const ledger = await startLedger()
  const empty = await ledger.seal(undefined, [])
  const batch = await ledger.batch([optout('paper.example'), optout('other.example')])
  return { ...ledger, empty, first: batch, sealed: await ledger.seal(empty, [batch]) }
}

test('an answer without a checkpointed opt-out fails, though the registry signs it and bends the proof', async () => {
  const { lookup, verify, bulkReply, sealed, empty, first } = await ledgerWithOptout()
  const lie = await lookup(sealed, NAME, first, { shown: [] })
  expect(await verify({ ...lie, proof: undefined }, { requireProof: false })).toBe('valid')
  expect(await verify({ ...lie, proof: undefined })).toBe('invalid MISSING_PROOF')
  expect(await verify(lie)).toBe('invalid INCOMPLETE_ANSWER')
  expect(await verify({ ...(await bulkReply([NAME])), proof: lie.proof })).toBe('invalid INCOMPLETE_ANSWER')

  const [own, parent] = lie.proof.names
  const [record] = parent.records
  const bent: Record<string, LookupProof['names']> = {
    'no proof for the parent': [own],
    'no records': [own, { ...parent, records: [] }],
    'an empty bucket': [own, { ...parent, records: [], bucket: '' }],
    "another name's proof": [own, { ...own, domain: parent.domain }],
    'a narrower scope': [own, { ...parent, records: [{ ...record, scope: 'subdomain' }] }],
    'an invented withdrawal': [
      own,
      { ...parent, records: [record, { ...record, withdraws_submission_id: record.submission_id }] },
    ],
    'an altered path': [own, { ...parent, path: toBase64(flipped(fromBase64(parent.path))) }],
    'a short path': [own, { ...parent, path: toBase64(fromBase64(parent.path).subarray(32)) }],
    'the paths of an earlier index': (await lookup(empty, NAME, [])).proof.names,
  }
  for (const [how, names] of Object.entries(bent)) {
    expect(await verify({ ...lie, proof: { ...lie.proof, names } }), how).toBe('invalid BAD_INDEX_PROOF')
  }
})

test('a checkpoint counts only if it is signed by a trusted key, anchored, and earlier than the lookup', async () => {
  const { lookup, verify, seal, v1, emptyReply, sealed, empty, first } = await ledgerWithOptout()
  const lie = await lookup(empty, NAME, [])
  const withCheckpoint = (checkpoint: unknown) => ({ ...lie, proof: { ...sealed, ...lie.proof, checkpoint } })
  const edited = { ...empty.checkpoint, complete_through: now(), issued_at: now() }
  expect(await verify(withCheckpoint(edited))).toBe('invalid MESSAGE_MISMATCH')
  expect(await verify(withCheckpoint(await signStatement(v1, edited)))).toBe('invalid BODY_MISMATCH')

  const honest = await lookup(sealed, 'none.example', first)
  const backdated = await emptyReply('none.example', { lookup_at: empty.checkpoint.issued_at })
  expect(await verify({ ...backdated, proof: honest.proof })).toBe('invalid BAD_CHECKPOINT')
  const past = await emptyReply('none.example', { as_of: now(-MINUTE) })
  expect(await verify({ ...past, proof: honest.proof })).toBe('invalid MALFORMED')

  const strangers = await seal(sealed, [first], { key: newKey('v1'), indexed: [] })
  expect(await verify(await lookup(strangers, NAME, []))).toBe('invalid UNTRUSTED_KEY')
  const boastful = await seal(sealed, [first], { claims: { complete_through: now(HOUR) } })
  expect(await verify(await lookup(boastful, NAME, first))).toBe('invalid BAD_CHECKPOINT')
})

test('a checkpoint from before the opt-out is stale once its successor is old news, or it is too old', async () => {
  const { lookup, verify, sealed, empty, first } = await ledgerWithOptout()
  expect(await verify(await lookup(empty, NAME, []))).toBe('valid')
  expect(await verify(await lookup(empty, NAME, []), { maxCheckpointAgeMs: MINUTE })).toBe(
    'undetermined STALE_CHECKPOINT',
  )
  wait(16 * MINUTE)
  expect(await verify(await lookup(empty, NAME, []))).toBe('undetermined STALE_CHECKPOINT')
  wait(25 * HOUR)
  expect(await verify(await lookup(sealed, NAME, first))).toBe('valid')
  wait(HOUR)
  expect(await verify(await lookup(sealed, NAME, first))).toBe('undetermined STALE_CHECKPOINT')
})

test('two checkpoints with one number spoil the proofs of both', async () => {
  const { lookup, verify, seal, sealed, empty, first } = await ledgerWithOptout()
  const rival = await seal(empty, [])
  expect(await verify(await lookup(rival, NAME, []))).toBe('invalid FORKED_LOG')
  expect(await verify(await lookup(sealed, NAME, first))).toBe('invalid FORKED_LOG')
})

test('a later withdrawal ends a checkpointed opt-out only if it is attached, genuine and really later', async () => {
  const { lookup, verify, batch, seal, sealed, first } = await ledgerWithOptout()
  const withdrawal = await batch([withdrawalOf(first[0])])
  const visible = [...first, ...withdrawal]
  const reply = await lookup(sealed, NAME, visible)
  expect([reply.optouts, await verify(reply)]).toEqual([[], 'valid'])
  expect(await verify({ ...reply, proof: { ...reply.proof, later_records: [] } })).toBe('invalid INCOMPLETE_ANSWER')
  expect(await verify(await lookup(sealed, NAME, visible, { shown: first }))).toBe('invalid STATUS_MISMATCH')

  const forged = await batch([withdrawalOf(first[0])], { key: newKey('v1') })
  expect(await verify(await lookup(sealed, NAME, [...first, ...forged]))).toBe('invalid UNTRUSTED_KEY')

  const without = await seal(sealed, [first])
  expect(await verify(await lookup(without, NAME, visible))).toBe('invalid OMITTED_BATCH')
})

test('a stolen key proves nothing with a checkpoint of its own, and spoils none of the new key', async () => {
  const { lookup, verify, seal, catalog, firstCatalog, v1, sealed, first } = await ledgerWithOptout()
  const [v2, since] = [newKey('v2'), now()]
  const thiefs = await seal(sealed, [first], { indexed: [] })
  await catalog(firstCatalog, compromise(firstCatalog, v1, v2, since))
  const pinned = { trustedKeys: [v2.publicKey] }
  expect(await verify(await lookup(thiefs, NAME, [], { key: v2 }), pinned)).toBe('undetermined KEY_COMPROMISED')

  const reply = await lookup(await seal(sealed, [first], { key: v2 }), NAME, first)
  expect(await verify(reply, pinned)).toBe('valid')
  expect(await verify(reply)).toBe('undetermined NEW_KEY_MUST_BE_PINNED')
})
