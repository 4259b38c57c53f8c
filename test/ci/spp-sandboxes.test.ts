// Two real sandboxes: the commands of the manual on one, and federation between both.
import { execFile } from 'node:child_process'
import { readFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'
import type { Access } from '../../cli/sandbox.ts'
import { spawnSandbox } from '../api/support/sandbox.ts'
import { pathOf, sppAt } from '../spp/support.ts'
import { akaeonJson, ROOT } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { scratchFolder } from '../support/world.ts'

let running: Awaited<ReturnType<typeof spawnSandbox>>[]
let access: Access[]
beforeAll(async () => {
  running = await Promise.all([1, 2].map(() => spawnSandbox(['--json'], { DNS_TIMEOUT: '4s' })))
  access = await Promise.all(running.map(async (sandbox) => JSON.parse(await sandbox.line('stdout', /^\{/))))
})
afterAll(() => Promise.all(running.map((sandbox) => sandbox.stop())))

const SEPARATOR = '--- next block ---'

test.concurrent('docs/spp.md does what it says', async () => {
  const blocks = [
    ...(await readFile(`${ROOT}docs/spp.md`, 'utf8')).matchAll(/```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?/gs),
  ]
  expect(blocks.length).toBeGreaterThan(3)
  const script = [
    `akaeon() { node '${ROOT}cli/akaeon.js' "$@"; }`,
    ...blocks.map(([, commands]) => `${commands}echo '${SEPARATOR}'`),
  ]
  const [{ url, gateway_url, public_key }] = access
  const env = { AKAEON_URL: url, AKAEON_GATEWAY: gateway_url, AKAEON_KEY: public_key, AKAEON_NETWORK: 'sandbox' }
  const { stdout } = await promisify(execFile)('bash', ['-euo', 'pipefail', '-c', script.join('\n')], {
    cwd: await scratchFolder(),
    env: { ...env, PATH: `${dirname(process.execPath)}:${process.env.PATH}` },
    timeout: 110_000,
  })
  const outputs = stdout.split(SEPARATOR)
  for (const [index, [, , shown = '']] of blocks.entries()) {
    for (const part of shown.split(/…|\n/)) expect(outputs[index]).toContain(part)
  }
})

test.concurrent('two sandboxes federate, and a deletion at either removes the content from the other', async () => {
  const [a, b] = access.map(({ url }) => sppAt(url))
  const list = (at: Access, peer: Access) =>
    akaeonJson(['spp', 'peers', 'add', peer.url, '--key', peer.public_key], { env: { DATABASE_URL: at.database_url } })
  const has = async (at: typeof a, id: string) => (await at.call(pathOf(id))).status === 200
  const { signer, client, publish } = await a.publisher('shared.example')
  const [pulled, pushed] = [await publish('pulled'), await publish('pushed')]

  // B takes nothing on A's word: its own resolvers must see the claim first.
  await list(access[1], access[0])
  const peers = () => akaeonJson(['spp', 'peers', 'list'], { env: { DATABASE_URL: access[1].database_url } })
  await until('a pull', async () => (await peers())[0].reached)
  expect(await has(b, pulled.id)).toBe(false)
  await b.setUp(signer, 'shared.example')
  await until('the copies', async () => (await has(b, pulled.id)) && has(b, pushed.id))
  expect(await b.client().get(pulled.id)).toMatchObject({
    ...pulled.signed,
    registry: { state: 'authoritative', source: { kind: 'peer', via: [a.url] } },
  })

  // A has no peer yet, so this one can only be pulled.
  await client.delete(pulled.id)
  await until('the deletion at B', async () => !(await has(b, pulled.id)))
  expect(await b.ids('namespace=shared.example')).toEqual([pushed.id])

  await list(access[0], access[1])
  await b.client(signer).delete(pushed.id)
  await until('the deletion at A', async () => !(await has(a, pushed.id)))
  await a.proved(pushed.content_hash, 'deleted')
})
