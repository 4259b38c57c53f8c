import { readdir, readFile, writeFile } from 'node:fs/promises'
import { join, relative } from 'node:path'
import { expect, test, vi } from 'vitest'
import { HOUR } from '../../core/time.ts'
import { wait } from '../core/support/network.ts'
import { optout } from '../core/support/registry.ts'
import { akaeon } from '../support/command.ts'
import { scratchFolder } from '../support/world.ts'
import { serveFiles } from './support/file-server.ts'
import type { Files } from './support/files.ts'
import { startLedger } from './support/ledger.ts'

async function startWithFlags() {
  const ledger = await startLedger()
  // The monitor compares the checkpoint's age with the real clock.
  wait(Math.max(0, vi.getRealSystemTime() - Date.now()))
  const first = await ledger.batch([optout('paper.example'), optout('other.example')])
  const trust = ['--key', ledger.v1.publicKey, '--gateway', ledger.gateway.url, '--network', 'sandbox']
  return { ...ledger, trust, first, sealed: await ledger.seal(undefined, [first]) }
}

async function filesIn(folder: string): Promise<Files> {
  const found = await readdir(folder, { recursive: true, withFileTypes: true })
  const paths = found.filter((one) => one.isFile()).map((one) => join(one.parentPath, one.name))
  const read = async (path: string) => [relative(folder, path), new Uint8Array(await readFile(path))] as const
  return new Map(await Promise.all(paths.map(read)))
}

test('verify says what is proved and what is not, and takes --require-proof and --max-age', async () => {
  const { trust, lookup, sealed, first } = await startWithFlags()
  wait(HOUR)
  const reply = await lookup(sealed, 'www.none.example', first)
  const verify = (evidence: unknown, ...flags: string[]) =>
    akaeon(['verify', '-', ...trust, '--require-proof', ...flags], { input: JSON.stringify(evidence) })
  const [proved, stale, bare] = await Promise.all([
    verify(reply, '--max-age', '2h'),
    verify(reply, '--max-age', '1h'),
    verify({ ...reply, proof: undefined }),
  ])
  const tail = `through ${sealed.checkpoint.complete_through} is left out; the 3660 seconds from then to the lookup`
  expect(proved).toMatchObject({ code: 0, stdout: expect.stringContaining(`${tail} rest on the attestation alone`) })
  expect(stale).toMatchObject({ code: 2, stdout: expect.stringContaining('undetermined: STALE_CHECKPOINT') })
  expect(bare).toMatchObject({ code: 1, stdout: expect.stringContaining('invalid: MISSING_PROOF') })
})

test('monitor saves a copy that a file server can host, and a fork changes neither the copy nor the state', async () => {
  const { trust, batch, seal, sealed, first } = await startWithFlags()
  const folder = await scratchFolder()
  const [copy, state, junk] = ['copy', 'state.json', 'junk.json'].map((name) => join(folder, name))
  let served = sealed.files
  const origin = await serveFiles(async (path) => served.get(path))
  const host = await serveFiles((path) => readFile(join(copy, path)))
  const monitor = (url: string, ...flags: string[]) =>
    akaeon(['monitor', ...trust, '--log-url', url, '--domain', 'paper.example', ...flags])

  const saved = await monitor(origin, '--state', state, '--save', copy)
  expect(saved).toMatchObject({ code: 0, stdout: expect.stringMatching(/NEW +0 +paper\.example +no-training/) })
  expect(await filesIn(copy)).toEqual(sealed.files)

  await writeFile(junk, 'notes')
  const [again, refused] = await Promise.all([
    monitor(host, '--state', state, '--json'),
    monitor(host, '--state', junk),
  ])
  expect(JSON.parse(again.stdout)).toMatchObject({ verdict: 'valid', records: [{ log_index: 0, is_new: false }] })
  expect([refused.code, await readFile(junk, 'utf8')]).toEqual([2, 'notes'])

  const remembered = await readFile(state, 'utf8')
  const next = await batch([optout('later.example')])
  served = (await seal(sealed, [first, next], { logged: [first[1], first[1], ...next] })).files
  const forked = await monitor(origin, '--state', state, '--save', copy)
  expect(forked).toMatchObject({ code: 1, stdout: expect.stringMatching(/FAIL FORKED_LOG.*\n( {2}evidence: .*\n){2}/) })
  expect(await filesIn(copy)).toEqual(sealed.files)
  expect(await readFile(state, 'utf8')).toBe(remembered)
})
