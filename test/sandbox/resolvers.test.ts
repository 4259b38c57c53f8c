import { createSocket } from 'node:dgram'
import { Resolver as SystemResolver } from 'node:dns/promises'
import { once } from 'node:events'
import dns, { type OptAnswer } from 'dns-packet'
import { expect, onTestFinished, test } from 'vitest'
import type { DnsReply } from '../../infra/dns/message.ts'
import type { SandboxResolvers } from '../../infra/sandbox/dns/resolvers.ts'
import { testResolvers } from '../dns/support/resolvers.ts'
import { tempFolder } from './support/folder.ts'

const name = '_challenge.example.com'

/** The runtime's own DNS client, as a second opinion on our wire format. */
function systemClient({ addresses }: SandboxResolvers, index = 0): SystemResolver {
  const client = new SystemResolver()
  client.setServers(addresses.slice(index, index + 1))
  return client
}

/** Sends each datagram to the first resolver, and returns the first reply. */
async function exchange({ addresses }: SandboxResolvers, ...datagrams: Buffer[]): Promise<DnsReply> {
  const socket = createSocket('udp4')
  onTestFinished(() => void socket.close())
  await once(socket.bind(0, '127.0.0.1'), 'listening')
  for (const datagram of datagrams) socket.send(datagram, Number(addresses[0]?.split(':')[1]), '127.0.0.1')
  return dns.decode((await once(socket, 'message'))[0]) as DnsReply
}

const query = (asked: string, udpPayloadSize?: number): Buffer =>
  dns.encode({
    id: 7,
    questions: [{ name: asked, type: 'TXT' }],
    additionals: udpPayloadSize ? [{ type: 'OPT', name: '.', udpPayloadSize } as OptAnswer] : [],
  })

test('records add up, once each, and long strings are split', async () => {
  const resolvers = await testResolvers()
  for (const value of ['one', ['t', 'wo'], 'one', 'x'.repeat(600)]) resolvers.publish({ name, value })
  const long = ['x'.repeat(255), 'x'.repeat(255), 'x'.repeat(90)]
  expect(await systemClient(resolvers).resolveTxt(name)).toEqual([['one'], ['t', 'wo'], long])
  await expect(systemClient(resolvers).resolve4(name)).rejects.toMatchObject({ code: 'ENODATA' })
  resolvers.remove(name)
  await expect(systemClient(resolvers).resolveTxt(name)).rejects.toMatchObject({ code: 'ENOTFOUND' })
})

test('names match in any case, and the question is echoed as asked', async () => {
  const resolvers = await testResolvers()
  resolvers.publish({ name: '_Challenge.EXAMPLE.com.', value: 'one' })
  const asked = '_cHaLLenge.example.COM'
  const reply = await exchange(resolvers, query(asked))
  expect(reply).toMatchObject({ id: 7, questions: [{ name: asked }], answers: [{ data: [Buffer.from('one')] }] })
})

test("an unknown name gets NXDOMAIN with its zone's SOA", async () => {
  const reply = await exchange(await testResolvers(), query('_challenge.blog.example.co.uk'))
  expect(reply).toMatchObject({ rcode: 'NXDOMAIN', authorities: [{ type: 'SOA', name: 'example.co.uk' }] })
})

test('a reply larger than the size offered is truncated', async () => {
  const resolvers = await testResolvers()
  resolvers.publish({ name, value: 'x'.repeat(1000) })
  for (const size of [undefined, 1000, 1232]) {
    expect((await exchange(resolvers, query(name, size))).flag_tc).toBe(size !== 1232)
  }
})

test('aliases are chased, and a loop of them fails', async () => {
  const resolvers = await testResolvers()
  resolvers.publish({ name, type: 'CNAME', value: 'Target.example.net.' })
  resolvers.publish({ name: 'target.example.net', value: 'one' })
  expect((await exchange(resolvers, query(name))).answers).toMatchObject([
    { type: 'CNAME', name, data: 'target.example.net' },
    { type: 'TXT', name: 'target.example.net' },
  ])
  resolvers.publish({ name: 'target.example.net', type: 'CNAME', value: name })
  expect((await exchange(resolvers, query(name))).rcode).toBe('SERVFAIL')
})

test('scraps and replies are ignored, and a malformed query gets FORMERR', async () => {
  const ignored = [Buffer.of(1), dns.encode({ type: 'response', id: 1 })]
  const reply = await exchange(await testResolvers(), ...ignored, query(name).subarray(0, 20))
  expect(reply).toMatchObject({ id: 7, rcode: 'FORMERR' })
})

test('a restart keeps the records and who sees them, but no fault', async () => {
  const folder = tempFolder()
  const first = await testResolvers(folder)
  first.publish({ name, value: 'removed' })
  first.remove(name)
  for (const index of [0, 1]) first.publish({ name, value: 'kept', resolvers: [index] })
  first.misbehave({ kind: 'servfail' })
  await first.stop()

  const second = await testResolvers(folder)
  for (const index of [0, 1]) expect(await systemClient(second, index).resolveTxt(name)).toEqual([['kept']])
  await expect(systemClient(second, 2).resolveTxt(name)).rejects.toMatchObject({ code: 'ENOTFOUND' })
})
