// The whole registry against servers that are not ours: knot signs, and unbound validates.
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import type { SignedSet } from '../../infra/dns/dnssec.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'
import { chainValidates } from './dns/check-chain.ts'
import { type RealDns, startRealDns } from './dns/real-dns.ts'

let dns: RealDns
let world: RunningWorld
beforeAll(async () => {
  dns = await startRealDns()
  const [first, second, third] = dns.addresses
  world = await createRunningWorld({
    env: { DNS_RESOLVERS: `${first},${second},tcp://${third}`, DNS_POLL_INTERVAL: '500ms' },
  })
})
afterAll(() => Promise.all([world?.stop(), dns?.stop()]))

async function submit(domain: string): Promise<string> {
  const { submission_id, challenge } = (await world.api.submit(domain)).body
  await dns.addTxt(challenge.record_name, challenge.record_value)
  return submission_id
}

describe.concurrent('a submission', () => {
  test('in a signed zone is anchored, and shows a chain that validates up to the root', async () => {
    const status = await world.api.reaches(await submit(dns.zones.signed), 'anchored')
    expect(status.dns.resolvers).toMatchObject(Array(3).fill({ result: 'match', authenticated: true }))
    const chain: SignedSet[] = status.dns.dnssec_chain.map((set: { wire: string }) => ({
      ...set,
      wire: Buffer.from(set.wire, 'base64'),
    }))
    expect(chain.map(({ type }) => type)).toEqual(['TXT', 'DNSKEY', 'DS', 'DNSKEY', 'DS', 'DNSKEY'])
    expect(chainValidates(chain, dns.trustAnchor)).toBe(true)
    expect(await world.verify(status, dns.zones.signed)).toMatchObject({ verdict: 'valid' })
  })

  test('in an unsigned zone is anchored, with no chain', async () => {
    const status = await world.api.reaches(await submit(dns.zones.unsigned), 'anchored')
    expect(status.dns).toMatchObject({
      resolvers: Array(3).fill({ result: 'match', authenticated: false }),
      dnssec_chain: [],
    })
  })

  test('in a zone with broken signatures stays pending, and is told why', async () => {
    const id = await submit(dns.zones.broken)
    const status = await until('three DNSSEC failures', async () => {
      const body = await world.api.status(id)
      return body.dns?.resolvers.every(({ result }: { result: string }) => result === 'dnssec_failure') && body
    })
    expect(status.status).toBe('pending_dns_verification')
    expect(status.dns.resolvers[0].advice).toContain('DS record')
  })
})
