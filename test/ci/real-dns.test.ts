// Our DNS client against servers that are not ours: knot signs, and unbound validates.
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { parseResolver, type ResolverAddress } from '../../infra/dns/address.ts'
import { collectChain, type SignedSet } from '../../infra/dns/dnssec.ts'
import { observeChallenge } from '../../infra/dns/observe.ts'
import { askOverUdp } from '../../infra/dns/udp.ts'
import type { DnsObservation } from '../../schemas/dns.ts'
import { connect, PATIENT_MS } from '../dns/support/resolvers.ts'
import { chainValidates } from './dns/check-chain.ts'
import { type RealDns, startRealDns } from './dns/real-dns.ts'

const TTL = 300
const value = 'app-v1=q83vEjRWeJq83vEjRWeJq83vEjRWeJq83vEjRWeJq80='

let dns: RealDns
beforeAll(async () => {
  dns = await startRealDns({ ttlSeconds: TTL })
  for (const zone of Object.values(dns.zones)) await dns.addTxt(`_c.${zone}`, value)
  await dns.addTxt('_c.split.signed.test', ['"app-', `${value.slice(4)}"`])
  await dns.addTxt('_c.doubled.signed.test.signed.test', value)
  await dns.addCname('_c.alias.signed.test', '_c.signed.test')
  const filler = Array.from({ length: 8 }, (_, n) => `${n}`.repeat(250))
  await Promise.all([...filler, value].map((text) => dns.addTxt('_c.many.signed.test', text)))
})
afterAll(() => dns?.stop())

describe.each(['udp', 'tcp', 'tls'])('over %s', (transport) => {
  /** Expects the same of all three resolvers. */
  async function observe(
    name: string,
    expected: Partial<DnsObservation>,
  ): Promise<{ observations: DnsObservation[]; chain: SignedSet[] }> {
    const labels = transport === 'tls' ? dns.tlsAddresses : dns.addresses.map((address) => `${transport}://${address}`)
    const resolvers = labels.map((label) => connect(label, PATIENT_MS, dns.ca))
    const sightings = await observeChallenge(resolvers, name, value)
    const observations = sightings.map(({ observation }) => observation)
    expect(observations).toMatchObject([expected, expected, expected])
    return { observations, chain: await collectChain(sightings, name) }
  }

  test('a signed zone is authenticated, with a chain that validates up to the root', async () => {
    const { chain } = await observe('_c.signed.test', { result: 'match', authenticated: true })
    expect(chain.map(({ type, name }) => `${type} ${name}`)).toEqual([
      'TXT _c.signed.test',
      'DNSKEY signed.test',
      'DS signed.test',
      'DNSKEY test',
      'DS test',
      'DNSKEY .',
    ])
    expect(chainValidates(chain, dns.trustAnchor)).toBe(true)

    const [txt, ...above] = chain as [SignedSet, ...SignedSet[]]
    const altered = Buffer.from(txt.wire)
    altered.write('APP', altered.indexOf(value))
    expect(chainValidates([{ ...txt, wire: altered }, ...above], dns.trustAnchor)).toBe(false)
  })

  test('an unsigned zone passes, unauthenticated and with no chain', async () => {
    expect((await observe('_c.unsigned.test', { result: 'match', authenticated: false })).chain).toEqual([])
  })

  test('a broken signature is a DNSSEC failure, though the value is right', async () => {
    expect((await observe('_c.broken.test', { result: 'dnssec_failure', authenticated: false })).chain).toEqual([])
  })

  test.each(['signed', 'unsigned'])('a name missing from the %s zone has a negative cache time', async (zone) => {
    const expected = { result: 'no_record', authenticated: zone === 'signed' } as const
    const { observations } = await observe(`_c.missing-${transport}.${zone}.test`, expected)
    for (const { cached_for_seconds } of observations) {
      expect(cached_for_seconds).toBeGreaterThan(TTL / 2)
      expect(cached_for_seconds).toBeLessThanOrEqual(TTL)
    }
  })

  test('an alias to the right value does not pass', async () => {
    expect((await observe('_c.alias.signed.test', { result: 'cname', seen: ['_c.signed.test'] })).chain).toEqual([])
  })

  test('a doubled zone name is found through the SOA', async () => {
    await observe('_c.doubled.signed.test', { result: 'doubled_zone', seen: ['_c.doubled.signed.test.signed.test'] })
  })

  test.each(['split', 'many'])(
    'the %s set passes, and is stored as it was signed, in the same bytes',
    async (label) => {
      const look = () => observe(`_c.${label}.signed.test`, { result: 'match', authenticated: true })
      const { chain } = await look()
      expect(chainValidates(chain, dns.trustAnchor)).toBe(true)
      expect((await look()).chain).toEqual(chain)
    },
  )
})

test('the large set is indeed truncated over UDP', async () => {
  const address = parseResolver(dns.addresses[0] as string) as ResolverAddress
  expect((await askOverUdp(address, { name: '_c.many.signed.test', type: 'TXT' }, PATIENT_MS)).flag_tc).toBe(true)
})
