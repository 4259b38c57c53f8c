import { expect, test } from 'vitest'
import { utf8 } from '../../core/bytes.ts'
import { signCheckpoint } from '../../core/log/checkpoint.ts'
import { renderNote } from '../../core/log/note.ts'
import { DAY, MINUTE } from '../../core/time.ts'
import { undetermined } from '../../core/verify/report.ts'
import { newKey } from '../core/support/keys.ts'
import { now, wait } from '../core/support/network.ts'
import { optout, realm, withdrawalOf } from '../core/support/registry.ts'
import { filesOf } from './support/files.ts'
import { problemsOf, startLedger } from './support/ledger.ts'

async function watchedLedger() {
  const ledger = await startLedger()
  const first = await ledger.batch([optout('paper.example'), optout('other.example')])
  const sealed = await ledger.seal(undefined, [first])
  const { memory, problems } = await ledger.watch(sealed.files)
  expect(problems).toEqual([])
  const next = await ledger.batch([optout('blog.paper.example'), withdrawalOf(first[0]), optout('newspaper.example')])
  return { ...ledger, first, next, sealed, memory }
}

test('a publisher is told of the records at, below and above a name, and which are new', async () => {
  const { watch, seal, sealed, first, next, memory } = await watchedLedger()
  const { files, checkpoint } = await seal(sealed, [first, next])
  const sightings = async (domain: string) =>
    (await watch(files, { memory, domains: [domain] })).records.map((one) => `${one.log_index} ${one.is_new}`)
  expect(await sightings('paper.example')).toEqual(['0 false', '2 true', '3 true'])
  expect(await sightings('shop.paper.example')).toEqual(['0 false', '3 true'])
  expect(await watch(files, { memory })).toMatchObject({ verdict: 'valid', batches: 2, memory: { checkpoint } })
})

test('a hidden batch is caught, even with the log taken down, but not before a checkpoint claims its time', async () => {
  const { watch, seal, sealed, first, next } = await watchedLedger()
  expect(problemsOf(await watch(sealed.files))).toEqual([])
  const { files, checkpoint } = await seal(sealed, [first])
  const report = await watch(files)
  expect(problemsOf(report)).toEqual(['invalid OMITTED_BATCH'])
  expect(report.problems[0].evidence).toMatchObject([
    { document: { batch_id: next[0].batch_id } },
    { document: checkpoint },
  ])
  expect([report.memory, report.complete_through]).toEqual([undefined, undefined])

  const down = { fetch: () => Promise.reject(undetermined('LOG_UNAVAILABLE', 'checkpoint: the server answered 500')) }
  expect(problemsOf(await watch(files, { files: down }))).toEqual([
    'invalid OMITTED_BATCH',
    'undetermined LOG_UNAVAILABLE',
  ])
})

test('a batch that is logged late still convicts the checkpoint that left it out', async () => {
  const { watch, seal, sealed, first, next } = await watchedLedger()
  const { files } = await seal(await seal(sealed, [first]), [first, next])
  expect(problemsOf(await watch(files))).toEqual(['invalid OMITTED_BATCH'])
})

test('a rewritten past is caught, with both signed heads as evidence', async () => {
  const { watch, seal, sealed, first, next, memory } = await watchedLedger()
  const { files } = await seal(sealed, [first, next], { logged: [first[1], first[1], ...next] })
  expect(problemsOf(await watch(files))).toEqual(['invalid FORKED_LOG'])
  const { problems } = await watch(files, { memory })
  const notes = [memory?.note, Buffer.from(files.get('checkpoint') as Uint8Array).toString()]
  expect(problems).toMatchObject([{ code: 'FORKED_LOG', evidence: notes }])
})

test('a rival checkpoint is caught, though it has no tags', async () => {
  const { watch, seal, sealed, first, next } = await watchedLedger()
  const honest = await seal(sealed, [first, next])
  const rival = await seal(sealed, [first, next], { indexed: [], tags: [] })
  expect((await watch(honest.files)).problems).toMatchObject([
    { code: 'FORKED_LOG', evidence: [{ document: honest.checkpoint }, { document: rival.checkpoint }] },
  ])
})

test('a wrong index passes the verifier, and not the monitor', async () => {
  const { watch, seal, lookup, verify, sealed, first, next } = await watchedLedger()
  const indexed = [first[0], ...next]
  const wrong = await seal(sealed, [first, next], { indexed })
  expect(await verify(await lookup(wrong, 'other.example', indexed))).toBe('valid')
  expect((await watch(wrong.files)).problems).toMatchObject([
    { verdict: 'invalid', code: 'BAD_CHECKPOINT', evidence: [{ document: wrong.checkpoint }] },
  ])
})

test('an index of another depth is never passed unchecked', async () => {
  const { watch, seal, sealed, first } = await watchedLedger()
  const { complete_through, index } = sealed.checkpoint
  const { files } = await seal(sealed, [first], { claims: { complete_through, index: { ...index, depth: 24 } } })
  expect(problemsOf(await watch(files))).toEqual(['undetermined LOG_UNAVAILABLE'])
})

test("a log whose entries are not the batch's, or a batch with two roots, is caught", async () => {
  const { watch, seal, batch, sealed, first, next } = await watchedLedger()
  const { files } = await seal(sealed, [first, next], { logged: [...first, next[0], next[0], next[2]] })
  expect(problemsOf(await watch(files))).toEqual(['invalid BATCH_MISMATCH'])
  await batch([optout()], { batch_id: first[0].batch_id })
  expect(problemsOf(await watch(files))).toEqual(['invalid FORKED_LOG', 'invalid BATCH_MISMATCH'])
})

test('a served head must be an anchored one, signed by the registry', async () => {
  const { watch, seal, v1, sealed, first, next } = await watchedLedger()
  const { checkpoint } = await seal(sealed, [first, next])
  async function served(added: number, key = v1) {
    const records = [...first.map((one) => one.canonical_record), ...Array.from({ length: added }, () => optout())]
    const { files, head } = filesOf(checkpoint.log.origin, records)
    const signed = await signCheckpoint(key, realm, { ...checkpoint, log: head, previous: undefined })
    return problemsOf(await watch(files.set('checkpoint', utf8(renderNote(signed)))))
  }
  expect(await served(0)).toEqual([])
  expect(await served(0, newKey('v1'))).toEqual(['invalid BAD_SIGNATURE'])
  expect(await served(1)).toEqual(['invalid FORKED_LOG'])
  expect(await served(3)).toEqual(['invalid FORKED_LOG'])
})

test('a copy that lags is complete only through its own checkpoint, and may not lag for long', async () => {
  const { watch, seal, sealed, first, next } = await watchedLedger()
  const { files } = await seal(sealed, [first, next])
  const { complete_through } = sealed.checkpoint
  expect(await watch(sealed.files)).toMatchObject({ verdict: 'valid', complete_through })
  const { memory } = await watch(files)
  const rolledBack = await watch(sealed.files, { memory })
  expect([problemsOf(rolledBack), rolledBack.memory]).toEqual([['undetermined LOG_UNAVAILABLE'], memory])
  wait(16 * MINUTE)
  expect(problemsOf(await watch(sealed.files))).toEqual(['undetermined LOG_UNAVAILABLE'])
  expect(problemsOf(await watch(files, { now: now(2 * DAY) }))).toEqual(['undetermined STALE_CHECKPOINT'])
})

test('the remembered checkpoint must still be anchored, and that of another registry accuses nobody', async () => {
  const { watch, sealed, memory } = await watchedLedger()
  const remembering = async (change: object) =>
    problemsOf(await watch(sealed.files, { memory: memory && { ...memory, ...change } }))
  const { checkpoint } = sealed
  expect(await remembering({ checkpoint: { ...checkpoint, issued_at: now(DAY) } })).toEqual(['invalid FORKED_LOG'])
  expect(await remembering({ checkpoint: { ...checkpoint, sequence: 2 } })).toEqual(['undetermined ANCHOR_NOT_FOUND'])
  const foreign = await signCheckpoint(newKey('v1'), realm, { ...checkpoint, issued_at: now(), previous: undefined })
  expect(await remembering({ checkpoint: foreign, note: renderNote(foreign) })).toEqual([
    'undetermined LOG_UNAVAILABLE',
  ])
})
