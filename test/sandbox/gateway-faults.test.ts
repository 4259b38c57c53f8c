import { expect, test } from 'vitest'
import { GatewayError } from '../../core/arweave/gateway.ts'
import type { Fault } from '../../infra/sandbox/gateway/gateway.ts'
import { testGateway } from './support/gateway.ts'

const ID = 'A'.repeat(43)
const REQUESTS: [route: Fault['route'], path: string, body?: string][] = [
  ['upload', '/tx', '{}'],
  ['upload', '/v1/tx/arweave', 'x'],
  ['price', '/price/1'],
  ['price', '/v1/price/bytes/1'],
  ['price', '/v1/rates'],
  ['balance', `/wallet/${ID}/balance`],
  ['balance', `/v1/account/balance/arweave?address=${ID}`],
  ['anchor', '/tx_anchor'],
  ['status', `/tx/${ID}/status`],
  ['body', `/raw/${ID}`],
  ['body', `/${ID}`],
  ['graphql', '/graphql', '{}'],
  ['any', '/info'],
]

test.each([...new Set(REQUESTS.map(([route]) => route))])('a fault on %s hits those routes alone', async (faulty) => {
  const gateway = await testGateway()
  gateway.fault({ route: faulty, kind: '429' })
  for (const [route, path, body] of REQUESTS) {
    expect((await gateway.call(path, body)).status === 429, path).toBe(faulty === 'any' || faulty === route)
  }
})

test('faults take turns, and one without `times` lasts until cleared', async () => {
  const gateway = await testGateway()
  gateway.fault({ route: 'any', kind: '500', times: 2 })
  gateway.fault({ route: 'any', kind: '402' })
  for (const status of [500, 500, 402, 402]) expect((await gateway.call('/info')).status).toBe(status)
  gateway.clearFaults()
  expect((await gateway.call('/info')).status).toBe(200)
})

test.each(['lost_reply', '402', '429', '500', 'html', 'down'] as const)('our reader sees through %s', async (kind) => {
  const gateway = await testGateway()
  gateway.fault({ route: 'status', kind })
  await expect(gateway.reader.locate(ID, 'transaction')).rejects.toThrow(GatewayError)
})

test('a hanging request gets no answer, and does not block stop()', async () => {
  const gateway = await testGateway()
  gateway.fault({ route: 'anchor', kind: 'hang', times: 1 })
  const outcomes = [1, 2].map(() =>
    gateway.call('/tx_anchor').then(
      ({ status }) => status,
      () => 'no reply',
    ),
  )
  expect(await Promise.race(outcomes)).toBe(200) // So the other one has arrived, and hangs.
  await gateway.stop()
  expect((await Promise.all(outcomes)).sort()).toEqual([200, 'no reply'])
})
