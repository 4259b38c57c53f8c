// Only the pure functions see other addresses. The client is given no address but that of the test's own server.
import { expect, onTestFinished, test } from 'vitest'
import { listen } from '../../infra/listen.ts'
import { createGuardedClient } from '../../infra/webhooks/client.ts'
import { classifyAddress, type Reach, webhookUrlProblem } from '../../infra/webhooks/guard.ts'
import { createSlots } from '../../infra/webhooks/slots.ts'
import { certificateFor, startEndpoint } from './support/endpoint.ts'

test.each([
  ['public', '93.184.216.34 172.32.0.1 2606:2800:220:1::1 ::ffff:93.184.216.34'],
  ['loopback', '127.0.0.1 127.9.9.9 ::1 ::ffff:127.0.0.1'],
  ['internal', '0.0.0.0 10.0.0.1 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 198.18.0.1 224.0.0.1 255.255.255.255'],
  ['internal', ':: fe80::1 fd00::1 fec0::1 ff02::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1:: 2001::1 nonsense'],
])('these are %s: %s', (kind, list) => {
  expect(list.split(' ').filter((address) => classifyAddress(address) !== kind)).toEqual([])
})

test.each<[string, Reach, string | undefined]>([
  ['https://hooks.example/a?b', 'public', undefined],
  ['http://hooks.example/', 'public', 'https'],
  ['http://hooks.example/', 'loopback', 'https'],
  ['http://localhost:3000/', 'loopback', undefined],
  ['http://127.0.0.1/', 'public', 'https'],
  ['https://0x7f.1/', 'public', 'loopback'],
  ['https://2130706433/', 'public', 'loopback'],
  ['https://a.LOCALHOST./', 'public', 'loopback'],
  ['https://[::ffff:10.0.0.1]/', 'public', 'private'],
  ['https://10.0.0.1/', 'loopback', 'private'],
  ['https://user:secret@hooks.example/', 'public', 'password'],
  ['hooks.example', 'public', 'not a URL'],
])('%s, where %s addresses are allowed: %s', (url, reach, problem) => {
  expect(webhookUrlProblem(url, reach)).toEqual(problem && expect.stringContaining(problem))
})

async function httpsEndpoint(reach: Reach) {
  const certificate = certificateFor('hooks.example')
  const endpoint = await startEndpoint(undefined, certificate)
  const client = createGuardedClient({
    reach,
    timeoutMs: 30_000,
    ca: certificate.cert,
    resolve: async () => ['127.0.0.1'],
  })
  onTestFinished(() => client.close().then(endpoint.stop))
  return { ...endpoint, post: (host: string) => client.post(`https://${host}:${endpoint.port}/`, {}, '{}') }
}

test('a deployment opens no connection to loopback, whatever name leads there', async () => {
  const { post, seen } = await httpsEndpoint('public')
  for (const host of ['hooks.example', 'localhost', '127.0.0.1'])
    await expect(post(host)).rejects.toThrow('no public address')
  expect(seen.connections).toBe(0)
})

test("the certificate must be for the URL's name, though the socket goes to the judged address", async () => {
  const { post, arrivals, port } = await httpsEndpoint('loopback')
  expect(await post('hooks.example')).toBe(204)
  await expect(post('other.example')).rejects.toThrow('altnames')
  expect(arrivals.map(({ headers }) => headers.host)).toEqual([`hooks.example:${port}`])
})

test('an endpoint that never answers is given up on', async () => {
  const endpoint = await startEndpoint(() => undefined)
  const client = createGuardedClient({ reach: 'loopback', timeoutMs: 200 })
  onTestFinished(() => client.close().then(endpoint.stop))
  await expect(client.post(endpoint.url, {}, '{}')).rejects.toThrow('no answer within 200 ms')
})

test("the dead endpoints of a hundred accounts do not fill a notifier's 4,096 places", async () => {
  const inSlot = createSlots()
  let turnedAway = 0
  for (let n = 0; n < 20_000; n++) {
    void inSlot(`account-${n % 100}`, 'https://dead.example/', () => new Promise(() => undefined)).then(
      () => turnedAway++,
    )
  }
  expect(await inSlot('another', 'https://alive.example/', async () => 'sent')).toBe('sent')
  expect(20_000 - turnedAway).toBe(2048)
})

test('the size limit is for a file, and an error page of any size gives its status', async () => {
  const server = await listen(
    (request) => new Response('x'.repeat(1000), { status: Number(request.url.slice(-3)) }),
    '127.0.0.1',
    0,
  )
  const client = createGuardedClient({ reach: 'loopback', timeoutMs: 30_000 })
  onTestFinished(() => client.close().then(server.stop))
  await expect(client.get(`${server.url}/200`, {}, 10)).rejects.toThrow('larger than 10 bytes')
  expect((await client.get(`${server.url}/503`, {}, 10)).status).toBe(503)
})
