import { describe, expect, test } from 'vitest'
import { isUnanimous } from '../../core/challenge.ts'
import { collectChain } from '../../infra/dns/dnssec.ts'
import { observeChallenge } from '../../infra/dns/observe.ts'
import type { DnsRecord, SandboxResolvers } from '../../infra/sandbox/dns/resolvers.ts'
import type { DnsObservation } from '../../schemas/dns.ts'
import { connect, PATIENT_MS, testResolvers } from './support/resolvers.ts'

const name = '_app-challenge.blog.example.com'
const nonce = 'q83vEjRWeJq83vEjRWeJq83vEjRWeJq83vEjRWeJq80='
const value = `app-v1=${nonce}`
const others = Array.from({ length: 60 }, (_, n): DnsRecord => ({ name, value: `${n}=${'x'.repeat(200)}` }))

describe.each(['udp', 'tcp'])('over %s', (transport) => {
  async function observe({ addresses }: SandboxResolvers, timeoutMs = PATIENT_MS): Promise<DnsObservation[]> {
    const resolvers = addresses.map((address) => connect(`${transport}://${address}`, timeoutMs))
    return (await observeChallenge(resolvers, name, value)).map(({ observation }) => observation)
  }

  test.each<[string, DnsRecord[], Partial<DnsObservation>]>([
    ['the value', [{ name, value }], { result: 'match', authenticated: false }],
    ['split strings', [{ name, value: ['app-', '', `v1=${nonce}`] }], { result: 'match' }],
    ['literal quotes', [{ name, value: ` "${value}" ` }], { result: 'match' }],
    ['quoted parts', [{ name, value: `"app-v1=" "${nonce}"` }], { result: 'match' }],
    ['more records than fit a datagram', [...others, { name, value }], { result: 'match' }],
    ['nothing', [], { result: 'no_record', cached_for_seconds: 5 }],
    ['a wrong value', [{ name, value: 'a\u001b\u0000' }], { result: 'wrong_value', seen: ['a\\u001b\\u0000'] }],
    ['the value in another case', [{ name, value: value.toLowerCase() }], { result: 'wrong_value' }],
    [
      'the value spread over two records',
      [
        { name, value: 'app-' },
        { name, value: `v1=${nonce}` },
      ],
      { result: 'wrong_value' },
    ],
    ['the nonce alone', [{ name, value: nonce }], { result: 'missing_prefix' }],
    [
      'the zone doubled',
      [{ name: `${name}.example.com`, value }],
      { result: 'doubled_zone', seen: [`${name}.example.com`] },
    ],
    [
      'an alias to the value',
      [
        { name, type: 'CNAME', value: 'target.example.net' },
        { name: 'target.example.net', value },
      ],
      { result: 'cname', seen: ['target.example.net'] },
    ],
    ['an alias to nothing', [{ name, type: 'CNAME', value: 'target.example.net' }], { result: 'cname' }],
  ])('%s', async (_, records, expected) => {
    const resolvers = await testResolvers()
    for (const record of records) resolvers.publish(record)
    expect(await observe(resolvers)).toMatchObject([expected, expected, expected])
  })

  test('a few of many wrong values are shown, shortened', async () => {
    const resolvers = await testResolvers()
    for (const record of others) resolvers.publish(record)
    const [observation] = await observe(resolvers)
    expect(observation?.seen?.map(({ length }) => length)).toEqual([120, 120, 120, 120, 120])
  })

  test.each([
    ['truncate', 'match', PATIENT_MS],
    ['bogus', 'dnssec_failure', PATIENT_MS],
    ['servfail', 'server_failure', PATIENT_MS],
    ['silent', 'timeout', 100],
    ['garbage', 'timeout', 100],
    ['wrong_id', 'timeout', 100],
    ['wrong_question', 'timeout', 100],
  ] as const)('with the value published, %s gives %s', async (kind, result, timeoutMs) => {
    const resolvers = await testResolvers()
    resolvers.publish({ name, value })
    resolvers.misbehave({ kind })
    expect(await observe(resolvers, timeoutMs)).toMatchObject([{ result }, { result }, { result }])
    resolvers.behave()
    expect(isUnanimous(await observe(resolvers))).toBe(true)
  })

  test('resolvers that disagree are reported one by one', async () => {
    const resolvers = await testResolvers()
    resolvers.publish({ name, value, resolvers: [0, 2] })
    resolvers.misbehave({ kind: 'servfail', resolvers: [2] })
    resolvers.misbehave({ kind: 'silent', name: 'unrelated.example.com' })
    const observations = await observe(resolvers)
    expect(observations.map(({ result }) => result)).toEqual(['match', 'no_record', 'server_failure'])
    expect(isUnanimous(observations)).toBe(false)
  })
})

test('an unsigned answer has no chain', async () => {
  const resolvers = await testResolvers()
  resolvers.publish({ name, value })
  const sightings = await observeChallenge([connect(resolvers.addresses[0] as string)], name, value)
  expect(await collectChain(sightings, name)).toEqual([])
})
