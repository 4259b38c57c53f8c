import { expect, test, vi } from 'vitest'
import { parseResolver } from '../../infra/dns/address.ts'
import { decodeReply, encodeQuery, frame, unframe } from '../../infra/dns/message.ts'
import { observeChallenge, txtValues } from '../../infra/dns/observe.ts'
import type { Resolver } from '../../infra/dns/resolver.ts'
import type { SandboxResolvers } from '../../infra/sandbox/dns/resolvers.ts'
import { selfSignedCertificate } from './support/certificate.ts'
import { frontFor } from './support/front.ts'
import { connect, PATIENT_MS, testResolvers } from './support/resolvers.ts'

const name = '_app-challenge.example.com'
const value = 'app-v1=nonce'

async function published(): Promise<SandboxResolvers & { address: string }> {
  const resolvers = await testResolvers()
  resolvers.publish({ name, value })
  return { ...resolvers, address: resolvers.addresses[0] as string }
}

const resultOf = async (resolver: Resolver, asked = name): Promise<string | undefined> =>
  (await observeChallenge([resolver], asked, value))[0]?.observation.result

test.each([
  ['192.0.2.1', { transport: 'udp', host: '192.0.2.1', port: 53 }],
  ['tcp://[::1]:5353', { transport: 'tcp', host: '::1', port: 5353 }],
  ['TLS://dns.example', { transport: 'tls', host: 'dns.example', port: 853 }],
  ['https://dns.example', undefined],
  ['192.0.2.1:70000', undefined],
])('the address %s', (label, expected) => {
  expect(parseResolver(label)).toEqual(expected && { label, ...expected })
})

test('messages are put together from chunks of any size', () => {
  const messages: string[] = []
  const receive = unframe((message) => messages.push(message.toString()))
  for (const byte of Buffer.concat([frame(Buffer.from('one')), frame(Buffer.from('two'))])) receive(Buffer.of(byte))
  expect(messages).toEqual(['one', 'two'])
})

test('our own query, reflected, is no reply', () => {
  expect(decodeReply(encodeQuery(7, { name, type: 'TXT' }), 7, { name, type: 'TXT' })).toBeUndefined()
})

test.each(['udp', 'tcp'])('each of 2,000 questions asked at once over %s gets its own answer', async (transport) => {
  const resolvers = await published()
  const names = Array.from({ length: 2000 }, (_, n) => `n${n}.example.com`)
  for (const name of names) resolvers.publish({ name, value: name })
  const resolver = connect(`${transport}://${resolvers.address}`)
  const ask = async (name: string): Promise<string[]> => txtValues(await resolver.ask({ name, type: 'TXT' }), name)
  expect((await Promise.all(names.map(ask))).flat()).toEqual(names)
})

test('names that never answer do not keep a good one waiting for their time-outs', async () => {
  const resolvers = await published()
  resolvers.misbehave({ kind: 'silent', name: 'dead.example.com' })
  const resolver = connect(`tcp://${resolvers.address}`)
  const dead = Array.from({ length: 200 }, () => resultOf(resolver, 'dead.example.com'))
  expect(await Promise.race([...dead, resultOf(resolver)])).toBe('match')
})

test('one connection is shared, and opened again after the resolver hangs up', async () => {
  const front = await frontFor((await published()).address)
  const resolver = connect(front.label)
  expect(await Promise.all([resultOf(resolver), resultOf(resolver)])).toEqual(['match', 'match'])
  expect(front.connections()).toBe(1)
  front.hangUp()
  expect(await resultOf(resolver)).toBe('match')
  expect(front.connections()).toBe(2)
})

test('closing ends the queries in flight, and opens no new connection for them', async () => {
  const resolvers = await published()
  resolvers.misbehave({ kind: 'silent' })
  const front = await frontFor(resolvers.address)
  const resolver = connect(front.label)
  const result = resultOf(resolver)
  await vi.waitFor(() => expect(front.connections()).toBe(1), PATIENT_MS)
  resolver.close()
  expect(await result).toBe('unreachable')
  expect(front.connections()).toBe(1)
})

test('TLS works with a trusted certificate', async () => {
  const certificate = selfSignedCertificate()
  const front = await frontFor((await published()).address, certificate)
  expect(await resultOf(connect(front.label, PATIENT_MS, certificate.cert))).toBe('match')
})

test("TLS fails with a stranger's certificate, or a trusted one for another host", async () => {
  const { address } = await published()
  const stranger = await frontFor(address, selfSignedCertificate())
  expect(await resultOf(connect(stranger.label))).toBe('unreachable')
  expect(await resultOf(connect(stranger.label, PATIENT_MS, selfSignedCertificate().cert))).toBe('unreachable')

  const elsewhere = selfSignedCertificate('192.0.2.1')
  const misnamed = connect((await frontFor(address, elsewhere)).label, PATIENT_MS, elsewhere.cert)
  await expect(misnamed.ask({ name, type: 'TXT' })).rejects.toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' })
})
