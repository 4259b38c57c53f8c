import { expect, test } from 'vitest'
import { adviceFor, challengeName, challengeValue, cleanTxt, isUnanimous, judgeValues } from '../../core/challenge.ts'
import type { DnsObservation, DnsResult } from '../../schemas/dns.ts'

const NAME = '_akaeon-registry-challenge.example.com'
const VALUE = 'akaeon-registry-v1=+/8='
const saw = (result: DnsResult, more: Partial<DnsObservation> = {}): DnsObservation => ({
  resolver: 'one',
  authenticated: false,
  result,
  ...more,
})

test('the challenge has the name and value that the runbook shows', () => {
  expect(challengeName('akaeon-registry', 'example.com')).toBe(NAME)
  expect(challengeValue('akaeon-registry', Uint8Array.of(0xfb, 0xff))).toBe(VALUE)
})

test.each([
  [['akaeon-regis', 'try-v1=+/8=']],
  [[` \t${VALUE} `]],
  [[`"${VALUE}"`]],
  [[` “ ${VALUE} ” `]],
  [[`'${VALUE}'`]],
  [['"akaeon-regis" "try-v1=+/8="']],
])('the strings %j hold the value', (strings) => {
  expect(cleanTxt(strings)).toBe(VALUE)
})

test('space inside a value is kept', () => {
  expect(cleanTxt(['a ', 'b'])).toBe('a b')
})

test.each([
  [['v=spf1 -all', '+/8=', VALUE], 'match'],
  [['other', '+/8='], 'missing_prefix'],
  [[`${VALUE}x`, VALUE.toUpperCase(), ''], 'wrong_value'],
  [[], 'no_record'],
])('the records %j are judged %s', (values, result) => {
  expect(judgeValues(values, VALUE)).toBe(result)
})

test('every resolver must agree, and none is not all', () => {
  expect(isUnanimous([saw('match'), saw('match'), saw('match')])).toBe(true)
  expect(isUnanimous([saw('match'), saw('timeout'), saw('match')])).toBe(false)
  expect(isUnanimous([])).toBe(false)
})

test('advice names what was seen and how long it stays cached', () => {
  expect(adviceFor(saw('match'), NAME)).toBeUndefined()
  expect(adviceFor(saw('no_record', { cached_for_seconds: 300 }), NAME)).toMatch(/example\.com.*300 seconds/)
  expect(adviceFor(saw('no_record'), NAME)).not.toMatch(/seconds/)
  expect(adviceFor(saw('cname', { seen: ['other.org'] }), NAME)).toContain('CNAME to other.org')
  expect(adviceFor(saw('doubled_zone', { seen: [`${NAME}.example.com`] }), NAME)).toContain('example.com.example.com')
})
