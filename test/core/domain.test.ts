import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { parseClaimableDomain } from '../../core/claimable-domain.ts'
import { covers, parseDomain, parseDomainOrUrl, selfAndAncestors } from '../../core/domain.ts'
import { domainName } from '../../schemas/primitives.ts'

const LABEL = '_akaeon-registry-challenge'
const claim = (input: string) => parseClaimableDomain(input, LABEL)
const accepted = (domain: string) => ({ ok: true, domain })
const refused = (problem: RegExp) => ({ ok: false, problem: expect.stringMatching(problem) })
const nameOfLength = (length: number) => `${`${'a'.repeat(63)}.`.repeat(3)}${'b'.repeat(length - 196)}.com`

describe.each([
  ['a lookup', parseDomain],
  ['a submission', claim],
])('%s', (_name, parse) => {
  test.each([
    [' \tExample.COM.\r\n', 'example.com'],
    ['xn--bcher-kva.de', 'xn--bcher-kva.de'],
    ['1.2.3.example', '1.2.3.example'],
    ['example.co.uk', 'example.co.uk'],
    ['github.io', 'github.io'],
  ])('reads %j as %s', (input, domain) => {
    expect(parse(input)).toEqual(accepted(domain))
  })

  test.each([
    ['', /empty/],
    ['localhost', /single label/],
    ['com.', /single label/],
    ['example.com..', /empty label/],
    ['.example.com', /empty label/],
    ['*.example.com', /wildcards/],
    ['192.0.2.1', /IP address/],
    ['192.0.2.1:8080', /IP address/],
    ['http://192.0.2.1/', /IP address/],
    ['0x7f.0x1', /IP address/],
    ['１９２.０.２.１', /IP address/],
    ['2001:db8::1', /IP address/],
    ['[2001:db8::1]', /IP address/],
    ['https://Example.com/a?b', /send example\.com$/],
    ['example.com:8443', /send example\.com$/],
    ['example.com./path', /send example\.com$/],
    ['user@example.com', /send example\.com$/],
    ['exa mple.com', /cannot contain " "/],
    ['bü\ncher.de', /cannot contain "\\n"/],
    ['bü%63her.de', /cannot contain "%"/],
    ['a|b.com', /cannot contain "\|"/],
    ['example.com／ü.org', /not a valid internationalised/],
    [`${'a'.repeat(64)}.com`, /at most 63/],
    [nameOfLength(254), /at most 253/],
  ])('refuses %j', (input, problem) => {
    expect(parse(input)).toEqual(refused(problem))
  })
})

test.each([
  ['Bücher.de', 'xn--bcher-kva.de', /send xn--bcher-kva\.de$/],
  ['faß.de', 'xn--fa-hia.de', /send xn--fa-hia\.de$/],
  ['例え。テスト。', 'xn--r8jz45g.xn--zckzah', /punycode/],
  ['_dmarc.example.com', '_dmarc.example.com', /"_"/],
  ['a-.example.com', 'a-.example.com', /start or end/],
  ['CO.UK.', 'co.uk', /public suffix/],
  ['anything.ck', 'anything.ck', /public suffix/],
  [nameOfLength(253), nameOfLength(253), /at most 226/],
])('%s can be looked up but not submitted', (input, domain, problem) => {
  expect(parseDomain(input)).toEqual(accepted(domain))
  expect(claim(input)).toEqual(refused(problem))
})

test('a submitted name leaves exactly enough room for the challenge label', () => {
  expect(`${LABEL}.${nameOfLength(226)}`).toHaveLength(253)
  expect(claim(nameOfLength(226)).ok).toBe(true)
  expect(claim(nameOfLength(227)).ok).toBe(false)
})

test('whatever a lookup accepts fits a signed record and is already normal', () => {
  const label = fc.string({ unit: fc.constantFrom(...'abXZ09-_üßİＡ。.\u00ad\u200d℀ '), minLength: 1, maxLength: 5 })
  fc.assert(
    fc.property(label, label, (left, right) => {
      const parsed = parseDomain(`${left}.${right}`)
      fc.pre(parsed.ok)
      expect(domainName.safeParse(parsed.domain).success).toBe(true)
      expect(parseDomain(parsed.domain)).toEqual(parsed)
    }),
    { seed: 8, numRuns: 300 },
  )
})

test.each([
  ['HTTPS://user:pw@Bücher.de.:8443/a?b#c', accepted('xn--bcher-kva.de')],
  ['example.com:8080/path', accepted('example.com')],
  ['//example.com/', accepted('example.com')],
  ['example.com/?next=https://other.org', accepted('example.com')],
  ['https://example.com@other.org/', accepted('other.org')],
  ['Example.com', accepted('example.com')],
  ['http://192.0.2.1/', refused(/IP address/)],
  ['http://[2001:db8::1]/', refused(/IP address/)],
  ['https://', refused(/scheme/)],
])('parseDomainOrUrl reads %s', (input, expected) => {
  expect(parseDomainOrUrl(input)).toEqual(expected)
})

test('the ancestors of a name stop above the top-level label, whatever the Public Suffix List says', () => {
  expect(selfAndAncestors('a.example.co.uk')).toEqual(['a.example.co.uk', 'example.co.uk', 'co.uk'])
})

test.each([
  ['domain', 'example.com', true],
  ['domain', 'a.b.example.com', true],
  ['domain', 'notexample.com', false],
  ['domain', 'example.com.other.org', false],
  ['subdomain', 'example.com', true],
  ['subdomain', 'www.example.com', false],
] as const)('scope %s of example.com covers %s: %s', (scope, domain, expected) => {
  expect(covers({ domain: 'example.com', scope }, domain)).toBe(expected)
})

test('the short cut for plain names and URLs gives what the full parser does', () => {
  const label = fc.oneof(
    fc.stringMatching(/^[a-c0-9x_-]{0,4}$/),
    fc.constantFrom('com', 'xn--a', 'xn--bcher-kva', '0x1f', 'a'.repeat(63), 'a'.repeat(64)),
  )
  const name = fc.array(label, { minLength: 1, maxLength: 5 }).map((labels) => labels.join('.'))
  const rest = fc.constantFrom('', '/', '?q', '#@b.example', '/a b', ':80/', '@b.example', '\\b', '\n', '\t200', '.')
  // Leading space is trimmed by the full parser, and never taken by the short cut.
  const property = fc.property(fc.constantFrom('http', 'https'), name, rest, (scheme, host, tail) => {
    expect(parseDomain(host + tail)).toEqual(parseDomain(` ${host}${tail}`))
    expect(parseDomainOrUrl(`${scheme}://${host}${tail}`)).toEqual(parseDomainOrUrl(` ${scheme}://${host}${tail}`))
  })
  fc.assert(property, { seed: 10, numRuns: 3000 })
})
