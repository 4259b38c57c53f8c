// The packages as their users get them: installed outside the checkout.
import { execFile } from 'node:child_process'
import { readdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { createClient } from '../support/client.ts'
import { akaeon, ROOT, spawnAkaeon } from '../support/command.ts'
import { createRunningWorld, scratchFolder } from '../support/world.ts'
import { clientEnv, jsonLines } from '../toolkit/support.ts'
import { checkpointOf } from '../transparency/support.ts'

const run = async (cwd: string, [file, ...args]: string[], env = {}) =>
  (await promisify(execFile)(file, args, { cwd, env: { ...process.env, ...env } })).stdout

async function installed(source: (folder: string) => Promise<string>) {
  const folder = await scratchFolder()
  await writeFile(join(folder, 'package.json'), '{"private":true,"type":"module"}')
  await run(folder, ['npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', await source(folder)])
  return folder
}

const packed = (path: string) => async (folder: string) => {
  await run(folder, ['npm', 'pack', path])
  return `./${(await readdir(folder)).find((name) => name.endsWith('.tgz'))}`
}

test.for([
  ['npm pack', packed(ROOT)],
  ['a git URL', async () => `git+file://${ROOT}`],
] as const)('installed from %s, akaeon runs the sandbox and a check', async ([, source], { onTestFinished }) => {
  const cwd = await installed(source)
  const entry = join(cwd, 'node_modules/.bin/akaeon')
  const sandbox = spawnAkaeon(['sandbox', '--port', '0', '--json'], { cwd, entry, env: { BATCH_INTERVAL: '200ms' } })
  onTestFinished(sandbox.stop)
  const { url, publisher_token, lab_token, public_key, gateway_url } = JSON.parse(await sandbox.line('stdout', /^\{/))
  const publish = (record: object) => fetch(`${url}/sandbox/dns`, { method: 'POST', body: JSON.stringify(record) })
  await createClient(url, { publisher: publisher_token }, publish).anchor('packed.example')

  const env = {
    AKAEON_URL: url,
    AKAEON_TOKEN: lab_token,
    AKAEON_KEY: public_key,
    AKAEON_GATEWAY: gateway_url,
    AKAEON_NETWORK: 'sandbox',
  }
  const { stdout } = await akaeon(['check', '-', '--json'], {
    cwd,
    entry,
    env,
    input: 'www.packed.example\nother.example',
  })
  expect(jsonLines(stdout).map(({ verdict }) => verdict)).toEqual(['opted_out', 'no_record'])
})

test("the client installs alone, and its README's example is typed and runs on Node.js and Deno", async ({
  onTestFinished,
}) => {
  const [cwd, world] = await Promise.all([installed(packed(`${ROOT}clients/typescript`)), createRunningWorld()])
  onTestFinished(world.stop)
  const modules = (await readdir(join(cwd, 'node_modules'))).filter((name) => !name.startsWith('.'))
  expect(modules).toEqual(['@akaeon', '@noble', '@scure', 'canonicalize', 'zod'])

  await world.api.anchor('example-publisher.com')
  await checkpointOf(world.api, 1)
  const readme = await readFile(`${ROOT}clients/typescript/README.md`, 'utf8')
  const example = [...readme.matchAll(/```js\n([^`]*)```/g)].map(([, code]) => code).join('\n')
  const said = [...example.matchAll(/\/\/ → (.*)/g)].map(([, line]) => `${line}\n`).join('')
  expect(said).toContain('opted_out')
  await writeFile(join(cwd, 'example.js'), example)
  await writeFile(join(cwd, 'example.ts'), `declare const process: { env: Record<string, string> }\n${example}`)
  await run(cwd, [
    `${ROOT}node_modules/.bin/tsc`,
    '--noEmit',
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2023',
    'example.ts',
  ])
  const deno = [`${ROOT}test/ci/tools/node_modules/.bin/deno`, 'run', '--allow-net=127.0.0.1', '--allow-env']
  for (const runtime of [[process.execPath], deno]) {
    expect(
      await run(cwd, [...runtime, 'example.js'], { ...clientEnv(world), DENO_NO_UPDATE_CHECK: '1', NO_COLOR: '1' }),
    ).toBe(said)
  }
})
