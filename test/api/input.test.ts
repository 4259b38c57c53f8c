import { afterAll, beforeAll, expect, test } from 'vitest'
import type { Client } from '../support/client.ts'
import { createWorld, type World } from '../support/world.ts'
import { outcome, type Reply } from './support/replies.ts'

let world: World
let api: Client
beforeAll(async () => {
  world = await createWorld()
  api = await world.client((await world.start({ roles: ['api'], sandbox: false })).url)
})
afterAll(() => world.stop())

const refusal = (reply: Reply) => [outcome(reply), reply.body.error?.message]
const because = (code: string, cause: string) => [code, expect.stringContaining(cause)]
const BULK = '/v1/lookup/bulk'

test.each([
  [{ domain: '192.0.2.1' }, 'INVALID_DOMAIN', 'IP address'],
  [{ domain: 'intranet' }, 'INVALID_DOMAIN', 'single label'],
  [{ domain: 'co.uk' }, 'INVALID_DOMAIN', 'public suffix'],
  [{ domain: '*.a.example' }, 'INVALID_DOMAIN', 'wildcard'],
  [{ domain: `${'a.'.repeat(115)}example` }, 'INVALID_DOMAIN', 'room for'],
  [{ domain: 'bücher.example' }, 'INVALID_DOMAIN', 'send xn--bcher-kva.example'],
  [{ domain: 'https://a.example:8443/x' }, 'INVALID_DOMAIN', 'send a.example'],
  [{ domain: 7 }, 'INVALID_DOMAIN', 'must be a string'],
  [{ domain: undefined }, 'INVALID_DOMAIN', 'required'],
  [{ policy: 'no-ai' }, 'INVALID_POLICY', 'no-training-generative'],
  [{ scope: 'path' }, 'INVALID_SCOPE', 'domain, subdomain'],
  [{ effective_from: '2026-02-30' }, 'INVALID_DATE', '2026-02-30'],
  [{ effective_from: '2026-05-11T00:00:00' }, 'INVALID_DATE', 'zone'],
  [{ webhook_url: 'http://hooks.example/' }, 'INVALID_WEBHOOK_URL', 'https'],
  [{ webhook_url: 'https://localhost/' }, 'INVALID_WEBHOOK_URL', 'loopback'],
  [{ webhook: 'https://hooks.example/' }, 'INVALID_REQUEST', 'webhook'],
])('a submission with %j is refused', async (fields, code, cause) => {
  expect(refusal(await api.submit('a.example', fields))).toEqual(because(`400 ${code}`, cause))
})

test.each([
  ['nothing', '', '400 INVALID_JSON', 'empty'],
  ['broken JSON', '{"domains":[', '400 INVALID_JSON', 'malformed'],
  ['a list', '[]', '400 INVALID_REQUEST', 'object'],
  ['a wrong type', '{"domains":"a.example"}', '400 INVALID_REQUEST', 'must be a list'],
  ['a wrong flag', '{"domains":[],"include_withdrawn":"maybe"}', '400 INVALID_REQUEST', 'true or false'],
  ['a repeated key', '{"domains":[],"domains":[]}', '400 INVALID_JSON', 'twice'],
  [
    '1,001 domains',
    JSON.stringify({ domains: Array(1001).fill('a.example') }),
    '400 INVALID_REQUEST',
    'more than 1000',
  ],
  ['deep nesting', `{"domains":${'['.repeat(400_000)}${']'.repeat(400_000)}}`, '400 INVALID_JSON', 'nested'],
  ['an endless string', `"True${'\\"'.repeat(500_000)}`, '400 INVALID_JSON', 'malformed'],
  ['Latin-1', Buffer.from('{"domains":["ü.example"]}', 'latin1'), '400 INVALID_JSON', 'UTF-8'],
  ['too much', ' '.repeat(1024 * 1024 + 1), '413 PAYLOAD_TOO_LARGE', '1048576 bytes'],
])('a bulk body of %s is refused', async (_what, body, code, cause) => {
  expect(refusal(await api.lab(BULK, { body }))).toEqual(because(code, cause))
})

test('a body of no stated length is cut off at the limit', async () => {
  const { token } = await world.account('publisher')
  const body = new ReadableStream({ start: (stream) => stream.enqueue(Buffer.alloc(17 * 1024, ' ')) })
  const init = { method: 'POST', headers: { authorization: `Bearer ${token}` }, body, duplex: 'half' }
  expect((await fetch(`${api.url}/v1/optouts`, init)).status).toBe(413)
})

test('the connection survives an oversized body', async () => {
  for (let n = 0; n < 5; n++) {
    expect((await api.lab(BULK, { body: ' '.repeat(3 * 1024 * 1024) })).status).toBe(413)
    expect((await api.bulk(['a.example'])).status).toBe(200)
  }
})

test.each([
  ['', '400 INVALID_DOMAIN', 'required'],
  ['domain=a.example%00', '400 INVALID_DOMAIN', 'cannot contain'],
  ['domain=%E0%A4%A', '400 INVALID_DOMAIN', 'cannot contain'],
  ['domain=a.example&domain=b.example', '400 INVALID_DOMAIN', 'twice'],
  ['domain=a.example&constructor=1&constructor=2', '400 INVALID_REQUEST', 'twice'],
  ['domain=a.example&as_of=yesterday', '400 INVALID_DATE', 'yesterday'],
])('the query "%s" is refused', async (query, code, cause) => {
  expect(refusal(await api.lab(`/v1/lookup?${query}`))).toEqual(because(code, cause))
})

test("a byte-order mark and Python's words are understood, and strings are left alone", async () => {
  const text = '\ufeff{"domains":["True"],"include_withdrawn":True,"as_of":None}'
  for (const body of [Buffer.from(text), Buffer.from(text, 'utf16le')]) {
    expect(await api.lab(BULK, { body })).toMatchObject({ status: 200, body: { results: [{ domain: 'True' }] } })
  }
})

test.each(['0001-01-01T00:00:00Z', '9999-12-31T23:59:59Z'])('the time %s is kept as it is', async (effective_from) => {
  const { body } = await api.submit(`year-${effective_from.slice(0, 4)}.example`, { effective_from })
  expect(await api.status(body.submission_id)).toMatchObject({ effective_from })
})

test('a wrong method, id or page is named', async () => {
  const wrong = await api.lab(BULK)
  expect([outcome(wrong), wrong.headers.get('allow')]).toEqual(['405 METHOD_NOT_ALLOWED', 'POST'])
  expect(outcome(await api.publisher('/v1/optouts/%00'))).toBe('404 NOT_FOUND')
  expect(refusal(await api.publisher('/v1/optouts?limit=1001'))).toEqual(because('400 INVALID_REQUEST', 'limit'))
})
