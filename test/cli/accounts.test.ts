import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { outcome, untilOutcome } from '../api/support/replies.ts'
import { spawnSandbox } from '../api/support/sandbox.ts'
import { akaeon, akaeonJson } from '../support/command.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'

let world: RunningWorld
beforeAll(async () => {
  world = await createRunningWorld()
})
afterAll(() => world.stop())

const run = (...args: string[]) => akaeon(args, { env: world.env })
const json = (...args: string[]) => akaeonJson(args, { env: world.env })
const use = (token: string) => world.api.call('/v1/optouts', { token })
const refused = (cause: string) => ({
  code: expect.toSatisfy((code) => code > 0),
  stdout: '',
  stderr: expect.stringContaining(cause),
})

describe.concurrent('an operator', () => {
  test('creates an account, is told what is permanent, and erases the rest', async () => {
    const { stdout, stderr } = await run(
      'accounts',
      'create',
      '--role',
      'publisher',
      '--name',
      'A Paper',
      '--email',
      'ops@paper.example',
      '--json',
    )
    const { account_id, token } = JSON.parse(stdout)
    expect(stderr).toContain('cannot be erased')
    const claim = {
      domain: 'paper.example',
      policy: 'no-training',
      scope: 'domain',
      webhook_url: 'https://paper.example/hook',
    }
    const { status_url } = (await world.api.call('/v1/optouts', { token, json: claim })).body
    expect(await json('accounts', 'list')).toContainEqual(
      expect.objectContaining({ id: account_id, name: 'A Paper', email: 'ops@paper.example' }),
    )

    expect(await json('accounts', 'erase', account_id.toLowerCase())).toMatchObject({
      name: null,
      email: null,
      erased_at: expect.any(String),
    })
    const { body } = await world.api.call(new URL(status_url).pathname, { token })
    expect([body.domain, body.webhook]).toEqual(['paper.example', undefined])
  })

  test('issues, lists and revokes tokens', async () => {
    const { account_id, token: admin } = await world.account('publisher')
    const { token, token_id } = await json('tokens', 'create', account_id)
    expect(outcome(await use(token))).toBe('200')
    expect(outcome(await world.api.call('/v1/keys/rotate', { token, json: {} }))).toBe('403 FORBIDDEN')
    await json('tokens', 'revoke', token)
    await untilOutcome('401 INVALID_TOKEN', () => use(token))
    const listed = await json('tokens', 'list', account_id)
    expect(listed).toMatchObject([
      { admin: true, state: 'active' },
      { id: token_id, admin: false, state: 'revoked' },
    ])
    expect(JSON.stringify(listed)).not.toContain('argon2')

    expect(outcome(await use(admin))).toBe('200')
    await json('accounts', 'revoke', account_id)
    await untilOutcome('401 INVALID_TOKEN', () => use(admin))
  })

  test("raises an account's limits, and only those of its role", async () => {
    const { account_id, token } = await world.account('publisher')
    expect(await json('accounts', 'limits', account_id, 'status=5,000/min', 'submit=20000/day')).toMatchObject({
      status: { minute: 5000 },
      submit: { minute: 10, hour: 100, day: 20_000 },
    })
    expect((await use(token)).headers.get('x-akaeon-ratelimit-remaining')).toBe('4999')
    expect(await run('accounts', 'limits', account_id, 'lookup=5/s')).toMatchObject(
      refused('for submit, status, withdraw, rotate'),
    )
    expect((await json('accounts', 'limits', account_id, '--reset')).status).toEqual({ minute: 60 })
  })

  test("moves an opt-out, and the seller's pending withdrawal ends", async () => {
    const [seller, buyer] = [await world.client(world.registry.url), await world.client(world.registry.url)]
    const { submission_id: id, canonical_record } = await seller.anchor('sold.example')
    const withdrawal = (await seller.publisher(`/v1/optouts/${id}`, { method: 'DELETE' })).body.submission_id
    expect(await run('accounts', 'move', id, '--to', buyer.accounts.lab.account_id)).toMatchObject(refused("a lab's"))
    await json('accounts', 'move', id, '--to', buyer.accounts.publisher.account_id)
    expect(outcome(await seller.publisher(`/v1/optouts/${id}`))).toBe('404 NOT_FOUND')
    expect((await seller.status(withdrawal)).status).toBe('failed')
    expect(await buyer.status(id)).toMatchObject({ status: 'anchored', canonical_record })
    await buyer.withdraw(id)
    expect((await buyer.lookup('sold.example')).body.optouts).toEqual([])
  })

  test('gives a lab 100 opted-out domains in the sandbox', async ({ onTestFinished }) => {
    const sandbox = await spawnSandbox(['--json', '--test-domains'], { RATE_LIMITS: 'on' })
    onTestFinished(sandbox.stop)
    const { url, lab_token, test_domains } = JSON.parse(await sandbox.line('stdout', /^\{/))
    const { body } = await world.api
      .at(url)
      .call('/v1/lookup/bulk', { token: lab_token, json: { domains: test_domains } })
    expect(new Set(test_domains).size).toBe(100)
    expect(body.results).toMatchObject(
      test_domains.map((domain: string) => ({ optouts: [{ canonical_record: { domain } }] })),
    )
  })
})
