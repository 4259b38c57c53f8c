import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { submissionPage, submissionReply } from '../../schemas/replies.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'
import { idsOf, outcome, tally, times } from './support/replies.ts'

let world: RunningWorld
beforeAll(async () => {
  world = await createRunningWorld({ env: { DNS_POLL_INTERVAL: '300ms', DNS_TIMEOUT: '1s' } })
})
afterAll(() => world.stop())

const stranger = () => world.client(world.registry.url)
const DELETE = { method: 'DELETE' }

describe.concurrent('submitting', () => {
  test('a 202 holds the challenge, which lasts 24 hours', async () => {
    const { status, body, headers } = await world.api.submit(' Challenge.Example. ')
    expect(status).toBe(202)
    expect(body).toMatchObject({
      status: 'pending_dns_verification',
      domain: 'challenge.example',
      challenge: { record_name: '_akaeon-registry-challenge.challenge.example', record_type: 'TXT' },
      status_url: `${world.api.url}/v1/optouts/${body.submission_id}`,
    })
    expect(body.challenge.record_value).toMatch(/^akaeon-registry-v1=[A-Za-z0-9+/]{43}=$/)
    expect(Date.parse(body.challenge.expires_at) - Date.parse(body.submitted_at)).toBe(86_400_000)
    expect(headers.get('location')).toBe(body.status_url)
    expect(outcome(await world.api.call(`/v1/public/optouts/${body.submission_id}/verify`))).toBe('404 NOT_FOUND')
  })

  test('every policy and scope stands side by side, and only scope "domain" reaches below', async () => {
    const { api } = world
    const policies = ['no-training', 'no-training-commercial', 'no-training-generative']
    const claims = policies.flatMap((policy) => ['domain', 'subdomain'].map((scope) => ({ policy, scope })))
    const anchored = await Promise.all(claims.map((claim) => api.anchor('all.example', claim)))
    expect(anchored.map((reply) => submissionReply.parse(reply).canonical_record)).toMatchObject(claims)
    expect(anchored[0].canonical_record).not.toHaveProperty('effective_from')
    expect(idsOf((await api.lookup('all.example')).body.optouts)).toEqual(idsOf(anchored).sort())
    const below = (await api.lookup('www.all.example')).body
    expect(idsOf(below.optouts)).toEqual(idsOf(anchored.filter(({ scope }) => scope === 'domain')).sort())
    expect(await world.verify(below, 'www.all.example')).toMatchObject({ verdict: 'valid' })
  })

  test('of racing requests one is stored, and the others name it', async () => {
    const { api } = world
    const replies = await times(12, () => api.submit('race.example'))
    expect(tally(replies)).toEqual({ 202: 1, '409 ALREADY_PENDING': 11 })
    expect(new Set(replies.map(({ body }) => body.submission_id)).size).toBe(1)

    const id = await api.prove(Promise.resolve(replies.filter(({ status }) => status === 202)[0]))
    // There is no moment, from pending to anchored, at which a second one gets in.
    await until('ALREADY_ANCHORED', async () => {
      const again = await api.submit('race.example')
      expect([again.status, again.body.submission_id]).toEqual([409, id])
      return again.body.error.code === 'ALREADY_ANCHORED'
    })
    const other = await stranger()
    const late = await times(6, (n) => (n % 2 ? api : other).submit('race.example'))
    expect(tally(late)).toEqual({ '409 ALREADY_ANCHORED': 6 })
  })

  test('a stranger does not block the owner, and of two who verify, one fails', async () => {
    const accounts = [world.api, await stranger()]
    const pending = await Promise.all(accounts.map((api) => api.submit('contested.example')))
    const ids = await Promise.all(pending.map((reply) => world.api.prove(Promise.resolve(reply))))
    const ends = await times(2, (n) =>
      until('an end', () => accounts[n].status(ids[n]).then((it) => /^(anchored|failed)$/.test(it.status) && it)),
    )
    const [winner, loser] = ends.sort((a, b) => a.status.localeCompare(b.status))
    expect(loser).toMatchObject({ status: 'failed', reason: expect.stringContaining('another account') })
    expect(idsOf((await world.api.lookup('contested.example')).body.optouts)).toEqual([winner.submission_id])
  })

  test('a challenge expires, is deleted, and makes room', async () => {
    const { api, sql } = world
    const { submission_id: id } = (await api.submit('expiring.example')).body
    await sql`update submissions set expires_at = now() where id = ${id}`
    await until(
      'the deletion',
      async () => (await sql`select from submissions where id = ${id} and challenge_value is null`).length,
    )
    const expired = await api.status(id)
    expect(expired).toMatchObject({ status: 'expired', reason: expect.stringContaining('TXT record') })
    expect(expired.challenge).toBeUndefined()
    expect(outcome(await api.publisher(`/v1/optouts/${id}`, DELETE))).toBe('409 NOT_WITHDRAWABLE')
    expect(outcome(await api.submit('expiring.example'))).toBe('202')
  })

  test('a cancelled submission is not revived by its record', async () => {
    const { api } = world
    const pending = await api.submit('cancelled.example')
    const id = pending.body.submission_id
    const cancelled = await api.publisher(`/v1/optouts/${id}/withdraw`, { method: 'POST' })
    expect(cancelled).toMatchObject({ status: 200, body: { status: 'failed', reason: 'cancelled by the publisher' } })
    await api.prove(Promise.resolve(pending))
    const second = await api.anchor('cancelled.example')
    expect(idsOf((await api.lookup('cancelled.example')).body.optouts)).toEqual([second.submission_id])
    expect((await api.status(id)).status).toBe('failed')
  })
})

describe.concurrent('withdrawing', () => {
  test.each([
    ['DELETE', ''],
    ['POST', '/withdraw'],
  ])('by %s takes its own challenge, signature and anchor', async (method, suffix) => {
    const { api } = world
    const domain = `${method.toLowerCase()}.example`
    const { submission_id: id, verify_url } = await api.anchor(domain)
    const withdraw = () => api.publisher(`/v1/optouts/${id}${suffix}`, { method, json: { reason: 'private words' } })

    const abandoned = (await withdraw()).body.submission_id
    // The opt-out's own record is still published, and proves nothing now.
    const seen = await until('a check', async () => (await api.status(abandoned)).dns)
    expect(seen.resolvers[0].result).toBe('wrong_value')
    expect(outcome(await api.publisher(`/v1/optouts/${abandoned}`, DELETE))).toBe('200')

    const replies = await times(4, withdraw)
    expect(tally(replies)).toEqual({ 202: 1, '409 ALREADY_PENDING': 3 })
    expect(idsOf((await api.lookup(domain)).body.optouts)).toEqual([id])
    const own = await api.prove(Promise.resolve(replies.filter(({ status }) => status === 202)[0]))
    const withdrawal = await api.reaches(own, 'anchored')
    expect(withdrawal.registry_signature.canonical_message).toBe(`akaeon-registry:withdrawal:v1|${own}|${domain}|${id}`)

    const { withdrawn_at } = withdrawal.canonical_record
    expect(await api.status(id)).toMatchObject({ status: 'withdrawn', withdrawn_at })
    expect((await api.call(new URL(verify_url).pathname)).body).toMatchObject({ status: 'withdrawn', withdrawn_at })
    expect((await api.lookup(domain)).body).toMatchObject({ optouts: [], no_optouts_attestation: {} })
    const history = await api.lookup(domain, { include_withdrawn: 'True' })
    expect(idsOf(history.body.optouts)).toEqual([id, own])
    expect(history.text).not.toContain('private words')
    expect(await world.verify(history.body, domain)).toMatchObject({ verdict: 'valid' })
    expect(outcome(await withdraw())).toBe('409 ALREADY_WITHDRAWN')
    expect(outcome(await api.publisher(`/v1/optouts/${own}`, DELETE))).toBe('409 NOT_WITHDRAWABLE')

    const again = await api.anchor(domain)
    expect(idsOf((await api.lookup(domain)).body.optouts)).toEqual([again.submission_id])
  })
})

describe.concurrent('an account', () => {
  test('pages through its submissions, newest first, and filters them', async () => {
    const api = await stranger()
    const ids = idsOf((await times(5, (n) => api.submit(`page-${n}.example`))).map(({ body }) => body))
      .sort()
      .reverse()
    const page = async (query: string) => submissionPage.parse((await api.publisher(`/v1/optouts?${query}`)).body)
    const first = await page('limit=3')
    await api.submit('meanwhile.example')
    const second = await page(`limit=2&cursor=${first.next_cursor}`)
    expect(idsOf([...first.submissions, ...second.submissions])).toEqual(ids)
    expect(second.next_cursor).toBeNull()
    await times(6, async (n) => api.publisher(`/v1/optouts/${ids[n] ?? ''}`, DELETE))
    expect((await page('status=pending_dns_verification')).submissions).toMatchObject([{ domain: 'meanwhile.example' }])
    expect((await page('domain=PAGE-3.example')).submissions).toMatchObject([{ domain: 'page-3.example' }])
  })

  test("cannot tell another's submission from none", async () => {
    const { submission_id: id } = (await world.api.submit('private.example')).body
    const other = await stranger()
    for (const [method, suffix] of [
      ['GET', ''],
      ['DELETE', ''],
      ['POST', '/withdraw'],
    ]) {
      const [real, none] = await times(2, (n) =>
        other.publisher(`/v1/optouts/${n ? '0'.repeat(26) : id}${suffix}`, { method }),
      )
      expect([real.status, real.text]).toEqual([404, none.text])
    }
    expect((await other.publisher('/v1/optouts?domain=private.example')).body.submissions).toEqual([])
    expect((await world.api.status(id.toLowerCase())).status).toBe('pending_dns_verification')
  })
})

describe.concurrent('the status says, for each resolver,', () => {
  type Setup = (name: string, value: string) => void
  const publish: RunningWorld['resolvers']['publish'] = (record) => world.resolvers.publish(record)
  const fault =
    (kind: 'silent' | 'servfail' | 'bogus'): Setup =>
    (name) =>
      world.resolvers.misbehave({ name, kind, resolvers: [2] })

  test.each<[string, RegExp, Setup]>([
    ['no_record', /no TXT record.*up to \d+ seconds/, () => undefined],
    ['wrong_value', /exactly as issued/, (name) => publish({ name, value: 'other\0' })],
    ['missing_prefix', /whole value/, (name, value) => publish({ name, value: value.slice(value.indexOf('=') + 1) })],
    ['doubled_zone', /appends the zone/, (name, value) => publish({ name: `${name}.doubled-zone.example`, value })],
    [
      'cname',
      /CNAME to target.example/,
      (name) => publish({ name, type: 'CNAME', value: 'target.example', resolvers: [2] }),
    ],
    ['dnssec_failure', /DNSSEC/, fault('bogus')],
    ['server_failure', /SERVFAIL/, fault('servfail')],
    ['timeout', /timed out/, fault('silent')],
  ])('%s, and two of three are not enough', async (result, advice, setUp) => {
    const { submission_id, challenge } = (await world.api.submit(`${result.replace('_', '-')}.example`)).body
    setUp(challenge.record_name, challenge.record_value)
    publish({ name: challenge.record_name, value: challenge.record_value, resolvers: [0, 1] })
    const status = await until(result, async () => {
      const body = await world.api.status(submission_id)
      return (
        body.dns?.resolvers.map((seen: { result: string }) => seen.result).join() === `match,match,${result}` && body
      )
    })
    expect(status.status).toBe('pending_dns_verification')
    expect(status.dns.resolvers[2]).toMatchObject({
      resolver: world.resolvers.addresses[2],
      advice: expect.stringMatching(advice),
    })
    await world.api.publisher(`/v1/optouts/${submission_id}`, DELETE)
  })
})
