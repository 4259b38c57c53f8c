import { mkdtemp, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { startGateway } from '../../infra/sandbox/gateway/gateway.ts'
import type { LookupReply } from '../../schemas/evidence.ts'
import { akaeon } from '../support/command.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'

let world: RunningWorld
let reply: LookupReply
let text: string
beforeAll(async () => {
  world = await createRunningWorld()
  await world.api.anchor('logged.example')
  reply = (await world.api.lookup('www.logged.example')).body
  text = JSON.stringify(reply, null, 2)
  await world.registry.stop() // No check may need it.
})
afterAll(() => world.stop())

function flags(changes: Record<string, string | undefined> = {}) {
  const all = { key: world.registry.publicKey, gateway: world.gateway.url, network: 'sandbox', ...changes }
  return Object.entries(all).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}`, value]))
}

async function verify(content: string | Uint8Array, changes?: Parameters<typeof flags>[0]) {
  const file = join(await mkdtemp(join(world.folder, 'saved-')), 'my reply.json')
  await writeFile(file, content)
  const { code, stdout, stderr } = await akaeon(['verify', file, ...flags(changes)])
  return { code, stdout, stderr, verdict: stdout.trim().split('\n').at(-1) }
}

describe.concurrent('exit code 0', () => {
  test('a reply, with each check printed', async () => {
    const { stdout, ...rest } = await verify(text, { domain: 'https://WWW.logged.example/page' })
    expect(rest).toEqual({ code: 0, verdict: 'valid', stderr: '' })
    const checks = 'realm domain record_signature inclusion transaction batch block keys'.split(' ')
    expect(stdout.match(/(?<=^ {2}ok +)\w+/gm)).toEqual(expect.arrayContaining(checks))
  })

  test('a reply as PowerShell saves it', async () => {
    const saved = Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}\r\n`, 'utf16le')
    expect(await verify(saved)).toMatchObject({ code: 0, verdict: 'valid' })
  })

  test('one bundle on standard input, behind a byte-order mark, reported as JSON', async () => {
    const { code, stdout } = await akaeon(['verify', '-', '--json', ...flags()], {
      input: `\ufeff${JSON.stringify(reply.optouts[0])}`,
    })
    expect([code, JSON.parse(stdout).verdict]).toEqual([0, 'valid'])
  })
})

describe.concurrent('exit code 1', () => {
  test('a changed record', async () => {
    const forged = text.replace('"policy": "no-training"', '"policy": "no-training-commercial"')
    expect(await verify(forged)).toMatchObject({ code: 1, verdict: expect.stringMatching(/^invalid: /) })
  })

  test.for([
    [{ network: undefined }, 'WRONG_NETWORK'],
    [{ domain: 'other.example' }, 'DOMAIN_NOT_COVERED'],
    [{ key: '11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo=' }, 'UNTRUSTED_KEY'],
  ] as const)('%o is %s', async ([changes, code]) => {
    expect(await verify(text, changes)).toMatchObject({ code: 1, verdict: `invalid: ${code}` })
  })
})

describe.concurrent('exit code 2', () => {
  test('a gateway that is down', async ({ onTestFinished }) => {
    const gateway = await startGateway({})
    onTestFinished(gateway.stop)
    gateway.fault({ route: 'any', kind: 'down' })
    expect(await verify(text, { gateway: gateway.url })).toMatchObject({
      code: 2,
      verdict: 'undetermined: GATEWAY_UNAVAILABLE',
    })
  })

  test.for([
    [undefined, /--key.*not specified/],
    ['abc', /key must be the registry's public key/],
  ] as const)('the key %s', async ([key, cause]) => {
    expect(await verify(text, { key })).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(cause) })
  })

  test('a file that was cut short, or is not there', async () => {
    expect(await verify(text.slice(0, 200))).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^akaeon: cannot understand .*malformed JSON.*\n$/),
    })
    expect(await akaeon(['verify', 'absent.json', ...flags()])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^akaeon: cannot read absent.json: .*no such file.*\n$/),
    })
  })
})
