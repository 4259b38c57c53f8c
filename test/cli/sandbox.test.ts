import { execFile } from 'node:child_process'
import { mkdir, readdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, inject, test } from 'vitest'
import { akaeon, spawnAkaeon } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { scratchFolder } from '../support/world.ts'
import { descendantsOf, spawnSandbox, stillRunning } from './sandbox-process.ts'

const FIELDS =
  'url publisher_token lab_token webhook_secret public_key gateway_url nats_url database_url feed_url'.split(' ')

/** Spares the seconds that a new RSA key takes. The sandboxes in test/ci make their own. */
async function withWallet(folder: string) {
  await mkdir(folder, { recursive: true })
  await writeFile(join(folder, 'wallet.json'), inject('wallets')[0])
  return folder
}

const refusal = (pattern: RegExp) => ({
  code: 1,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`^akaeon: .*${pattern.source}.*\n$`)),
})

test.concurrent('a restart keeps everything, after Ctrl-C and after kill -9', async ({ onTestFinished: cleanUp }) => {
  const data = await withWallet(await scratchFolder())
  // A sandbox must ignore the settings of a real deployment in the same shell.
  const env = { DATABASE_URL: 'not ours', NATS_URL: 'not ours', NETWORK: 'staging', BATCH_INTERVAL: '200ms' }
  let sandbox = await spawnSandbox(data, { env, cleanUp })
  const {
    url,
    nats_url: _nats,
    database_url: _database,
    gateway_url: _gateway,
    feed_url: _feed,
    ...kept
  } = sandbox.access
  expect(Object.keys(sandbox.access)).toEqual(FIELDS)
  expect(kept.publisher_token).toMatch(/^akr_pub_test_\w{32}$/)
  expect(kept.lab_token).toMatch(/^akr_test_\w{32}$/)

  const { port } = new URL(url)
  const other = await withWallet(await scratchFolder())
  const [bundle, held, taken] = await Promise.all([
    sandbox.api.anchor('kept.example'),
    akaeon(['sandbox', '--port', '0', '--data', data]),
    akaeon(['sandbox', '--port', port, '--data', other]),
  ])
  expect(held).toEqual(refusal(new RegExp(`in use by process ${sandbox.child.pid}`)))
  expect(taken).toEqual(refusal(new RegExp(`port ${port} on 127.0.0.1 is in use`)))

  const unfinished: string[] = []
  for (const signal of ['SIGINT', 'SIGKILL'] as const) {
    const servers = descendantsOf(sandbox.child.pid)
    expect(servers.length).toBeGreaterThan(2)
    unfinished.push(await sandbox.api.prove(sandbox.api.submit(`${signal}.example`)))
    const { code, stdout } = await sandbox.signal(signal)
    expect(stdout).toBe(`${JSON.stringify(sandbox.access)}\n`)
    if (signal === 'SIGINT') expect({ code, left: stillRunning(servers) }).toEqual({ code: 0, left: [] })
    else await until('the servers to follow', () => stillRunning(servers).length === 0)

    sandbox = await spawnSandbox(data, { env, cleanUp })
    expect(sandbox.access).toMatchObject(kept)
    const { body } = await sandbox.api.lookup('kept.example')
    const { arweave_tx_id, arweave_block_height } = bundle.anchor
    expect(body.optouts).toMatchObject([
      { canonical_record: bundle.canonical_record, anchor: { arweave_tx_id, arweave_block_height } },
    ])
    expect(await sandbox.verifier().verify(bundle)).toMatchObject({ verdict: 'valid' })
  }
  for (const id of unfinished) {
    expect(await sandbox.verifier().verify(await sandbox.api.reaches(id, 'anchored'))).toMatchObject({
      verdict: 'valid',
    })
  }
})

test.concurrent('the first run demonstrates, and its commands work when pasted', async ({ onTestFinished }) => {
  const cwd = await scratchFolder()
  await withWallet(join(cwd, '.akaeon/sandbox'))
  async function run() {
    const sandbox = spawnAkaeon(['sandbox', '--port', '0'], { cwd })
    onTestFinished(sandbox.stop)
    await sandbox.line('stdout', /^Ctrl-C stops it/)
    return sandbox
  }
  const first = await run()
  const { stdout } = first.output
  expect(stdout).toContain('Taking example-publisher.com through the pipeline')
  expect(stdout.match(/^\d\. \w+/gm)?.join(' ')).toBe(
    '1. Submitted 2. Published 3. Verified 4. Batched 5. Anchored 6. Looked 7. Checked',
  )
  expect(stdout).toMatch(/^ +valid$/m)

  const pasted = stdout.slice(stdout.indexOf('  export '), stdout.indexOf('Ctrl-C'))
  // The one change: wait for the anchor itself, as a busy machine may need more than the seconds given.
  const sleep = `sleep() {
    until curl -sS "$AKAEON_URL/v1/lookup?domain=my-site.example" -H "Authorization: Bearer $LAB_TOKEN" |
      grep -q canonical_record; do command sleep 1; done
  }`
  const options = { cwd, env: { PATH: process.env.PATH }, timeout: 90_000 }
  const shell = await promisify(execFile)('sh', ['-ec', `${sleep}\n${pasted}`], options)
  expect(shell.stdout).toMatch(/covers www\.my-site\.example\n.*\nvalid\n$/s)
  expect(await first.signal('SIGINT')).toMatchObject({ code: 0, stderr: expect.not.stringContaining('"error"') })

  const again = (await run()).output.stdout
  expect(again).not.toContain('Taking')
  expect(again.match(/export \w+_(TOKEN|KEY)=.*/g)).toEqual(stdout.match(/export \w+_(TOKEN|KEY)=.*/g))
})

test.concurrent("a bad port or a real registry's folder gets one line, and nothing is written", async () => {
  const data = await scratchFolder()
  await mkdir(join(data, 'postgres'))
  expect(await akaeon(['sandbox', '--port', '80a', '--data', data])).toEqual(refusal(/--port must be .*"80a"/))
  expect(await akaeon(['sandbox', '--port', '0', '--data', data])).toEqual(refusal(/is not a sandbox/))
  expect((await readdir(data)).sort()).toEqual(['lock', 'postgres'])
})
