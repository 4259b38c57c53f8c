// The Go and Rust example programs, on the replies of a running registry.
import { execFile } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { beforeAll, expect, test } from 'vitest'
import { edited } from '../../test-vectors/generator/scene.ts'
import { createRunningWorld, scratchFolder } from '../support/world.ts'
import { checkpointOf, settled, trustFlags } from '../transparency/support.ts'

const BUILD_TIMEOUT = 600_000
const TURBO_SDK_FOLDER = fileURLToPath(new URL('tools', import.meta.url))
const run = promisify(execFile)
const client = (name: string) => fileURLToPath(new URL(`../../clients/${name}`, import.meta.url))

async function buildGo(): Promise<string> {
  const program = join(await scratchFolder(), 'verify')
  await run('go', ['build', '-o', program, './cmd/verify'], { cwd: client('go') })
  return program
}

async function buildRust(): Promise<string> {
  const flags = ['--locked', '--no-default-features', '--target-dir', 'target', '--example', 'verify']
  await run('cargo', ['build', ...flags], { cwd: client('rust') })
  return join(client('rust'), 'target/debug/examples/verify')
}

const outcomeOf = (program: string, args: string[]) =>
  new Promise<string>((resolve) => {
    execFile(program, args, (error, stdout, stderr) => {
      const { verdict = stderr, code = '' } = JSON.parse(stdout || '{}')
      resolve(`${error?.code ?? 0} ${verdict} ${code}`.trim())
    })
  })

let programs: Record<string, string>
beforeAll(async () => {
  // Loading it blocks the process for seconds, so do that before any world has a transaction open.
  createRequire(join(TURBO_SDK_FOLDER, 'package.json'))('@ardrive/turbo-sdk')
  programs = { go: await buildGo(), rust: await buildRust() }
}, BUILD_TIMEOUT)

test.for(['DIRECT', 'TURBO'])('both verify what a registry anchored in mode %s', async (mode, { onTestFinished }) => {
  const world = await createRunningWorld({ env: { ANCHORING_MODE: mode, TURBO_SDK_FOLDER } })
  onTestFinished(world.stop)
  const { api, registry } = world
  const [, ended] = await Promise.all([api.anchor('kept.example'), api.anchor('ended.example')])
  await api.withdraw(ended.submission_id)
  await checkpointOf(api, 3)
  await settled(world)

  const found = (await api.lookup('www.kept.example')).body
  const absent = (await api.lookup('a.nothing.example', { proof: 'true' })).body
  const bulk = (await api.bulk(['kept.example', 'ended.example', 'nothing.example', 'no name'], { proof: true })).body
  expect([found.optouts.length, absent.optouts.length]).toEqual([1, 0])
  expect('data_item_header' in found.optouts[0].anchor).toBe(mode === 'TURBO')
  const altered = edited(found, { 'optouts.0.canonical_record.submitted_at': '2020-01-01T00:00:00Z' })

  const file = join(world.folder, 'evidence.json')
  for (const [expected, evidence, ...flags] of [
    ['0 valid', found, '--domain', 'www.kept.example'],
    ['0 valid', found.optouts[0]],
    ['0 valid', absent, '--domain', 'a.nothing.example', '--require-proof'],
    ['0 valid', bulk, '--require-proof'],
    ['1 invalid LEAF_MISMATCH', altered],
    ['1 invalid DOMAIN_NOT_COVERED', absent, '--domain', 'kept.example'],
    ['1 invalid MISSING_PROOF', found, '--require-proof'],
    ['2 undetermined ANCHOR_NOT_FOUND', edited(found, { 'optouts.0.anchor.arweave_tx_id': 'A'.repeat(43) })],
  ]) {
    await writeFile(file, JSON.stringify(evidence))
    for (const [language, program] of Object.entries(programs)) {
      const args = [...trustFlags(world, registry.publicKey), ...flags, file]
      expect(await outcomeOf(program, args), language).toBe(expected)
    }
  }
})
