import fc from 'fast-check'
import { expect, test } from 'vitest'
import { MINUTE, parseDuration, parseTime, toTimestamp } from '../../core/time.ts'

test('a timestamp is the whole second that contains the instant', () => {
  expect(toTimestamp(Date.UTC(2026, 4, 11, 14, 23, 0, 999))).toBe('2026-05-11T14:23:00Z')
  expect(toTimestamp(-1)).toBe('1969-12-31T23:59:59Z')
})

test.each([
  ['2026-05-11', '2026-05-11T00:00:00Z'],
  [' 2026-05-11t14:23:00z ', '2026-05-11T14:23:00Z'],
  ['2026-05-11T14:23:00.999999Z', '2026-05-11T14:23:00Z'],
  ['2026-05-11T14:23:00+05:30', '2026-05-11T08:53:00Z'],
  ['2026-05-11T14:23:00 05:30', '2026-05-11T08:53:00Z'],
  ['2026-05-11T14:23:00.5 05:30', '2026-05-11T08:53:00Z'],
  ['2026-12-31 23:30:00 -0100', '2027-01-01T00:30:00Z'],
  ['2028-02-29T12:00Z', '2028-02-29T12:00:00Z'],
  ['2016-12-31T23:59:60Z', '2016-12-31T23:59:59Z'],
])('reads the time %j', (input, expected) => {
  expect(parseTime(input)).toBe(expected)
})

test.each([
  '',
  'yesterday',
  '1778509380',
  '2026-5-11',
  '2026-02-29',
  '2026-13-01',
  '2026-05-11T14:23:00',
  '2026-05-11 02:00',
  '2026-05-11T24:00:00Z',
  '2026-05-11T14:23:61Z',
  '2026-05-11T14:23:00+24:00',
  '2026-05-11T14:23:00+01:60',
  '0000-06-01',
  '9999-12-31T23:59:59-01:00',
])('refuses the time %j', (input) => {
  expect(parseTime(input)).toBeUndefined()
})

test('an instant reads the same at any offset', () => {
  fc.assert(
    fc.property(fc.integer({ min: 0, max: 4e12 }), fc.integer({ min: -1439, max: 1439 }), (instant, minutes) => {
      const zone = (minutes < 0 ? '-' : '+') + new Date(Math.abs(minutes) * MINUTE).toISOString().slice(11, 16)
      const local = new Date(instant + minutes * MINUTE).toISOString().replace('Z', zone)
      expect(parseTime(local)).toBe(toTimestamp(instant))
    }),
    { seed: 9 },
  )
})

test.each([
  ['500ms', 500],
  ['60s', 60_000],
  [' 5 M ', 300_000],
  ['1.5h', 5_400_000],
  ['30d', 2_592_000_000],
])('reads the duration %j', (input, expected) => {
  expect(parseDuration(input)).toBe(expected)
})

test.each(['', '60', 's', '-1s', '1w', '1h30m', '1e3s', `${'9'.repeat(20)}d`])('refuses the duration %j', (input) => {
  expect(parseDuration(input)).toBeUndefined()
})
