import { Hono } from 'hono'
import { expect, test } from 'vitest'
import { txtValues } from '../../infra/dns/observe.ts'
import { sandboxRoutes } from '../../infra/sandbox/routes.ts'
import { connect, testResolvers } from '../dns/support/resolvers.ts'
import { testGateway } from './support/gateway.ts'

const name = '_challenge.example.com'
const challenge = { record_name: name, record_type: 'TXT', record_value: 'one', expires_at: '2030-01-01T00:00:00Z' }

async function setUp() {
  const [resolvers, gateway] = [await testResolvers(), await testGateway()]
  const app = new Hono().route('/sandbox', sandboxRoutes({ resolvers, gateway }))
  const resolver = connect(resolvers.addresses[0] as string)
  async function call(method: string, path: string, json?: unknown): Promise<{ status: number; json: unknown }> {
    const body = typeof json === 'string' ? json : JSON.stringify(json)
    const headers = { 'content-type': 'application/x-www-form-urlencoded' }
    const response = await app.request(`/sandbox${path}`, { method, body, headers })
    return { status: response.status, json: await response.json() }
  }
  const values = async (at = name): Promise<string[]> => txtValues(await resolver.ask({ name: at, type: 'TXT' }), at)
  return { gateway, call, values }
}

test.each([
  ['a record', { name: '_Challenge.Example.COM.', value: ['o', 'ne'], resolvers: [0] }],
  ['a challenge', challenge],
  ['a whole 202 reply', { status: 'pending_dns_verification', challenge }],
  ['an array', [challenge, { challenge }, { name, value: 'one' }]],
])('%s is published, and can be removed', async (_, body) => {
  const { call, values } = await setUp()
  expect((await call('POST', '/dns', body)).status).toBe(200)
  expect(await values()).toEqual(['one'])
  expect((await call('DELETE', `/dns/${name.toUpperCase()}.`)).status).toBe(200)
  expect(await values()).toEqual([])
})

test('10,000 records go in at once, and a refused array publishes nothing', async () => {
  const { call, values } = await setUp()
  const records = Array.from({ length: 10_000 }, (_, n) => ({ name: `n${n}.example.com`, value: 'one' }))
  for (const refused of [
    [...records, challenge],
    [challenge, { name }],
  ]) {
    expect((await call('POST', '/dns', refused)).status).toBe(400)
  }
  expect(await values()).toEqual([])
  expect((await call('POST', '/dns', records)).json).toEqual({ ok: true, published: 10_000 })
  expect(await values('n9999.example.com')).toEqual(['one'])
})

test('faults are set and cleared, and blocks mined', async () => {
  const { gateway, call, values } = await setUp()
  await call('POST', '/dns', challenge)
  await call('POST', '/dns/faults', { kind: 'servfail' })
  await call('POST', '/gateway/faults', { route: 'any', kind: '429' })
  expect([await values(), (await gateway.call('/info')).status]).toEqual([[], 429])
  await call('DELETE', '/dns/faults')
  await call('DELETE', '/gateway/faults')
  expect(await values()).toEqual(['one'])

  const height = await gateway.reader.height()
  await call('POST', '/gateway/mine')
  await call('POST', '/gateway/mine', { blocks: 4 })
  expect(await gateway.reader.height()).toBe(height + 5)
})

test.each([
  ['/dns', '{"name":', 400, 'malformed JSON'],
  ['/dns', 'null', 400, 'JSON object'],
  ['/dns', { name: 'a..b', value: 'x' }, 400, 'empty label'],
  ['/dns', [challenge, { name }], 400, 'record 1: value'],
  ['/dns', { name, value: 'x', resolvers: [3] }, 400, 'resolvers'],
  ['/dns', { name, value: 'x'.repeat(20_000) }, 400, 'at most'],
  ['/dns', { name, type: 'CNAME', value: 'not a name' }, 400, 'value'],
  ['/dns', { error: { code: 'ALREADY_PENDING' } }, 400, 'error reply'],
  ['/dns/faults', { kind: 'grumpy' }, 400, 'kind'],
  ['/dns/faults', ' '.repeat(20_000), 413, 'larger than'],
  ['/gateway/faults', { route: 'price', kind: 'wrong_id' }, 400, 'uploads only'],
  ['/gateway/mine', { blocks: 1e9 }, 400, 'blocks'],
  ['/gateway/drop', {}, 400, 'tx_id'],
  ['/gateway/drop', { tx_id: 'A'.repeat(43) }, 404, 'no transaction'],
  ['/gateway/orphan', { tx_id: 'A'.repeat(43), requeue: true }, 404, 'no transaction'],
])('bad input %# to %s is refused with its cause', async (path, body, status, cause) => {
  const error = { code: expect.stringMatching(/^[A-Z_]+$/), message: expect.stringContaining(cause) }
  expect(await (await setUp()).call('POST', path, body)).toEqual({ status, json: { error } })
})
