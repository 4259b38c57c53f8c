import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { newMasterKey } from '../../infra/keys/vault.ts'
import { loadEnvironment } from '../../infra/settings/file.ts'
import { databaseUrl, natsUrl } from '../../infra/settings/settings.ts'
import { akaeon, spawnServe } from '../support/command.ts'
import { createWorld, scratchFolder, type World } from '../support/world.ts'

let world: World
beforeAll(async () => {
  world = await createWorld()
})
afterAll(() => world.stop())

const SECRET = 'hunter2'
const withPassword = (url: string) => Object.assign(new URL(url), { password: SECRET }).href

describe.concurrent('akaeon serve', () => {
  test('serves, drains on SIGTERM, logs no secret, and then refuses another master key', async ({ onTestFinished }) => {
    const env = { ...world.env, LOG_LEVEL: 'trace' }
    const serve = await spawnServe([], { env })
    onTestFinished(serve.stop)
    const api = await world.client(serve.ready.url)
    const bundle = await api.anchor('served.example')
    expect(await world.verifier(serve.ready.public_key).verify(bundle)).toMatchObject({ verdict: 'valid' })
    expect((await api.call('/sandbox/gateway/mine', { json: {} })).status).toBe(404)

    const { code, stdout, stderr } = await serve.signal('SIGTERM')
    expect({ code, stdout }).toEqual({ code: 0, stdout: '' })
    expect(stderr).toMatch(/"msg":"draining".*"msg":"stopped"/s)
    const passwords = [env.DATABASE_URL, env.NATS_URL].map((url) => new URL(url).password)
    for (const secret of [
      env.MASTER_KEY,
      JSON.parse(env.ARWEAVE_WALLET).d,
      api.accounts.publisher.token,
      ...passwords,
    ]) {
      expect(stderr).not.toContain(secret)
    }

    expect(await akaeon(['serve'], { env: { ...env, MASTER_KEY: newMasterKey() } })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^akaeon: MASTER_KEY does not open .*\n$/),
    })
  })

  test('names every bad or missing setting at once, and repeats no secret', async () => {
    const wrong = {
      MASTER_KEY: SECRET,
      DATABASE_URL: `postgres://akaeon:${SECRET}#1@127.0.0.1/akaeon`,
      NATS_URL: `nats://akaeon:${SECRET}%@127.0.0.1`,
      ARWEAVE_WALLET: `{"d":"${SECRET}"}`,
      ARWEAVE_WALLET_FILE: `{"d":"${SECRET}"}`,
      PUBLIC_URL: `http://akaeon:${SECRET}@127.0.0.1`,
      BATCH_INTERVAL: '60',
      PORT: '70000',
      RATE_LIMITS: 'sometimes',
      DNS_RESOLVERS: world.resolvers.addresses.slice(1).join(','),
      ARWEAVE_USD_PER_AR: undefined,
      ARWEAVE_GATEWAYS: '',
    }
    const { code, stderr } = await akaeon(['serve'], { env: { ...world.env, ...wrong } })
    expect(code).toBe(1)
    expect(stderr.match(/(?<=^ {2})\w+/gm)?.sort()).toEqual(Object.keys(wrong).sort())
    expect(stderr).not.toContain(SECRET)
  })

  test.for([
    ['DATABASE_URL', /^akaeon: cannot use the database: password authentication failed.*\n$/],
    ['NATS_URL', /^akaeon: cannot connect to NATS at 127\.0\.0\.1:\d+: .*Authorization.*\n$/i],
  ] as const)('a wrong password in %s gets one line', async ([name, line]) => {
    const { code, stderr } = await akaeon(['serve'], { env: { ...world.env, [name]: withPassword(world.env[name]) } })
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(line) })
    expect(stderr).not.toContain(SECRET)
  })

  test('an unknown role is named', async () => {
    const { code, stderr } = await akaeon(['serve', '--only', 'api,singer'], { env: world.env })
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/signer.*not "singer"\n$/) })
  })
})

describe('server URLs', () => {
  test.for([
    'postgres://u:p%2Fq@db:5432/akaeon?sslmode=verify-full',
    'postgresql://u:p,q@one:5432,two:5432/akaeon',
    'postgres://[::1]/akaeon?user=me@work',
    'postgres:///akaeon',
  ])('%s is taken as it is', (url) => expect(databaseUrl.parse(url)).toBe(url))

  test.for(['u:12/3@host', 'u:12?3@host', 'u:12#3@host', 'u:100%@host', 'u:p/q@host'])('%s is refused', (rest) => {
    expect(databaseUrl.parse(`postgres://${rest}`)).toBeUndefined()
    expect(natsUrl.parse(`nats://${rest}`)).toBeUndefined()
  })
})

describe('the settings file', () => {
  async function load(content: string | Uint8Array) {
    const file = join(await scratchFolder(), 'akaeon.env')
    await writeFile(file, content)
    return loadEnvironment(file)
  }
  const text = `\ufeff# It's a comment\r\n\r\nexport A_1 = one # why\r\nA_2="two # 2"\r\nA_3='{\r\n"d":3}'\r\nA_4=\r\nA_5=p#q=`

  test.for(['utf8', 'utf16le'] as const)('is read as Windows saves it, in %s', async (encoding) => {
    const expected = { A_1: 'one', A_2: 'two # 2', A_3: '{\n"d":3}', A_4: '', A_5: 'p#q=' }
    expect(await load(Buffer.from(text, encoding))).toMatchObject(expected)
  })

  test.for([`MASTER_KEY ${SECRET}`, `MASTER_KEY: ${SECRET}`, `MASTER_KEY="${SECRET}`])(
    '%s is refused',
    async (line) => {
      await expect(load(`A_1=one\n${line}\nA_2=two\n`)).rejects.toThrow(/env: line 2 is not of the form NAME=value$/)
    },
  )

  test('yields to a variable, unless that is empty', async ({ onTestFinished }) => {
    vi.stubEnv('A_1', 'variable').stubEnv('A_2', '')
    onTestFinished(() => void vi.unstubAllEnvs())
    expect(await load('A_1=file\nA_2=file')).toMatchObject({ A_1: 'variable', A_2: 'file' })
  })
})
