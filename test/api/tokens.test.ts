import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { tokenId } from '../../core/tokens.ts'
import { mintToken } from '../../infra/credentials.ts'
import { insertToken } from '../../infra/postgres/accounts.ts'
import { until } from '../support/wait.ts'
import { createWorld, type World } from '../support/world.ts'
import { outcome, tally, times, untilOutcome } from './support/replies.ts'

let world: World
let api: Awaited<ReturnType<World['client']>>
let replica: ReturnType<typeof api.at>
beforeAll(async () => {
  world = await createWorld()
  api = await world.client((await world.start({ roles: ['api'] })).url)
  replica = api.at((await world.start({ roles: ['api'] })).url)
})
afterAll(() => world.stop())

const use = (token: string | undefined, on = api.call) => on('/v1/lookup?domain=a.example', { token })
const rotate = (token: string, query = '', json?: object) =>
  api.call(`/v1/keys/rotate${query}`, { token, method: 'POST', json })
const wrongSecret = (token: string) => `${token.slice(0, -24)}${'x'.repeat(24)}`

describe.concurrent('a token', () => {
  test('is stored as an Argon2id hash, and a webhook secret is stored sealed', async () => {
    const { token, webhook_secret, account_id } = api.accounts.publisher
    expect([token, api.accounts.lab.token].join()).toMatch(/^akr_pub_test_[A-Za-z0-9]{32},akr_test_[A-Za-z0-9]{32}$/)
    const [row] =
      await world.sql`select * from tokens join accounts on accounts.id = account_id where account_id = ${account_id}`
    expect(row.argon2id).toMatch(/^\$argon2id\$/)
    const stored = Object.values(row).join()
    expect([stored.includes(token.slice(-24)), stored.includes(webhook_secret.slice(6))]).toEqual([false, false])
  })

  test('is hashed once', async () => {
    const { token } = await world.account('lab')
    expect(outcome(await use(token))).toBe('200')
    const other = await mintToken(world.realm, { ...api.accounts.lab, admin: false })
    await world.sql`update tokens set argon2id = ${other.row.argon2id}, admin = false where id = ${tokenId(token)}`
    // The 403 shows that the row was read again. Its hash no longer fits, as a replica that must hash finds.
    await until('the new row', async () => /admin/.test((await rotate(token, '?kind=webhook')).body.error?.message))
    expect([outcome(await use(token)), outcome(await use(token, replica.call))]).toEqual(['200', '401 INVALID_TOKEN'])
  })

  test('cannot be guessed at more than ten times a minute, and its holder carries on', async () => {
    const { token } = await world.account('lab')
    expect(tally(await times(15, () => use(wrongSecret(token), replica.call)))).toEqual({
      '401 INVALID_TOKEN': 10,
      '429 RATE_LIMITED': 5,
    })
    expect(outcome(await use(token))).toBe('200')
    expect(tally(await times(15, () => use(wrongSecret(token))))['429 RATE_LIMITED']).toBe(5)
    expect(outcome(await use(token))).toBe('200')
  })

  test('works only in its own environment and role', async () => {
    const { lab, publisher } = api.accounts
    const live = await mintToken({ ...world.realm, network: 'arweave' }, { ...lab, admin: false })
    await insertToken(world.sql, live.row)
    expect((await use(live.token)).body.error.message).toBe('this is a live token, and this registry takes test tokens')
    const bad = [
      undefined,
      'nonsense',
      live.token,
      live.token.replace('live', 'test'),
      `akr_test_${'a'.repeat(32)}`,
      publisher.token.replace('pub_', ''),
    ]
    expect(tally(await Promise.all(bad.map((token) => use(token))))).toEqual({ '401 INVALID_TOKEN': bad.length })
    expect(tally([await use(publisher.token), await api.lab('/v1/optouts')])).toEqual({ '403 FORBIDDEN': 2 })
  })

  test('rotates once, works for 30 days more, and then has expired', async () => {
    const { token } = await world.account('lab')
    const replies = await times(3, () => rotate(token))
    expect(tally(replies)).toEqual({ 200: 1, '403 FORBIDDEN': 2 })
    const [{ body, headers }] = replies.filter(({ status }) => status === 200)
    expect(headers.get('cache-control')).toBe('no-store')
    expect((Date.parse(body.old_token_expires_at) - Date.now()) / 86_400_000).toBeCloseTo(30, 1)
    expect(tally([await use(token), await use(body.token, replica.call)])).toEqual({ 200: 2 })
    expect(outcome(await rotate(token, '?kind=webhook'))).toBe('403 FORBIDDEN')

    await world.sql`update tokens set expires_at = now() where id = ${tokenId(token)}`
    await untilOutcome('403 TOKEN_EXPIRED', () => use(token))
    expect(outcome(await rotate(body.token))).toBe('200')
  })

  test.each([
    ['body', '', { revoke_old: true }],
    ['query', '?revoke_old=true', undefined],
  ])('ends at once with revoke_old in the %s, and soon on another replica', async (_where, query, json) => {
    const { token } = await world.account('lab')
    expect(outcome(await use(token, replica.call))).toBe('200')
    const { body } = await rotate(token, query, json)
    expect([outcome(await use(token)), outcome(await use(body.token))]).toEqual(['401 INVALID_TOKEN', '200'])
    await untilOutcome('401 INVALID_TOKEN', () => use(token, replica.call))
  })
})
