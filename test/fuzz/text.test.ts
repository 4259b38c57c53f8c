// What people type: names, TXT records, times, cursors and settings.
import assert from 'node:assert/strict'
import { domainToASCII } from 'node:url'
import dns from 'dns-packet'
import { test } from 'vitest'
import { z } from 'zod'
import { cleanTxt, judgeValues } from '../../core/challenge.ts'
import { parseClaimableDomain } from '../../core/claimable-domain.ts'
import { parseDomain, parseDomainOrUrl } from '../../core/domain.ts'
import { readCursor, writeCursor } from '../../core/spp/paging.ts'
import { Refusal } from '../../core/spp/refusal.ts'
import { parseDuration, parseTime } from '../../core/time.ts'
import { decodeReply } from '../../infra/dns/message.ts'
import { observeChallenge } from '../../infra/dns/observe.ts'
import type { Resolver } from '../../infra/dns/resolver.ts'
import { parseSettings } from '../../infra/settings/file.ts'
import { dnsObservation } from '../../schemas/dns.ts'
import { domainName, timestamp } from '../../schemas/primitives.ts'
import { feedQuery, pageQuery } from '../../schemas/requests.ts'
import { fuzz, mutateBytes, mutateText, pumped, unlessRefused } from './fuzzer.ts'

const NAMES = [
  'example.com',
  ' WWW.Example.CO.UK. ',
  'bücher.example',
  'xn--bcher-kva.example',
  '_a.b-c.org',
  '1.2.3.a',
]
const text = { mutate: mutateText, runs: 4000 }

test('a domain that is taken is well formed, stable, and the name that was written', () =>
  fuzz({
    ...text,
    samples: NAMES,
    check(input) {
      const [parsed, claimed] = [parseDomain(input), parseClaimableDomain(input, '_challenge')]
      if (claimed.ok) assert.deepEqual(claimed, parsed)
      if (claimed.ok) assert.match(claimed.domain, /^([a-z0-9]([a-z0-9-]*[a-z0-9])?(\.|$)){2,}$/)
      if (!parsed.ok) return false
      const written = /^[ -~]*$/.test(input.trim()) ? input.trim().toLowerCase() : domainToASCII(input.trim())
      assert.equal(domainName.parse(parsed.domain), written.replace(/\.$/, ''))
      assert.doesNotMatch(parsed.domain, /[^.]{64}|\.\d+$/)
      assert.deepEqual(parseDomain(parsed.domain), parsed)
      return true
    },
  }))

test('a URL that is taken gives the host that a browser would visit', () =>
  fuzz({
    ...text,
    samples: NAMES.map((name) => `https://user:pass@${name.trim()}:8443/a.org?b=c.net#d`),
    check(input) {
      const parsed = parseDomainOrUrl(input)
      if (!parsed.ok) return false
      assert.deepEqual(parseDomain(parsed.domain), parsed)
      if (input.startsWith('https://')) assert.equal(parsed.domain, new URL(input).hostname.replace(/\.$/, ''))
      return true
    },
  }))

const VALUE = 'app-v1=c2VjcmV0IG5vbmNlIG9mIDMyIGJ5dGVzIGluIGFsbCE='

test('a TXT record matches only if it is the value, but for quotes and space', () =>
  fuzz({
    ...text,
    samples: [VALUE, `"${VALUE}"`, ` “${VALUE.slice(0, 9)}” “${VALUE.slice(9)}” `],
    check(input) {
      const matches = judgeValues([cleanTxt([input.slice(0, 20), input.slice(20)])], VALUE) === 'match'
      if (matches) assert.equal(input.replace(/[\s"'“”]/g, ''), VALUE)
      return matches
    },
  }))

test("a resolver's reply gives an observation that can be stored, and a match only if it holds the value", () => {
  const question = { name: '_challenge.example.com', type: 'TXT' } as const
  const { name } = question
  const soa = {
    type: 'SOA',
    name: 'example.com',
    ttl: 60,
    data: { mname: 'a.com', rname: 'b.com', minimum: 5 },
  } as const
  const replies: Partial<dns.Packet>[] = [
    { answers: [{ type: 'TXT', name, ttl: 60, data: [VALUE] }] },
    { answers: [{ type: 'TXT', name: 'other.example.com', data: [VALUE] }], authorities: [soa] },
    { answers: [{ type: 'CNAME', name, ttl: 60, data: 'alias.example.net' }] },
  ]
  return fuzz({
    samples: replies.map((parts) => dns.encode({ type: 'response', id: 7, questions: [question], ...parts })),
    runs: 2000,
    mutate: mutateBytes,
    async check(bytes) {
      const reply = decodeReply(bytes, 7, question)
      if (!reply) return false
      const resolver: Resolver = { label: 'fuzzed', ask: async () => reply, close: () => undefined }
      const [{ observation }] = await observeChallenge([resolver], name, VALUE)
      assert.match(dnsObservation.parse(observation).seen?.join('') ?? '', /^[ -~]*$/)
      if (observation.result !== 'match') return false
      const raw = bytes.toString('latin1')
      assert.ok(raw.includes(VALUE) && raw.toLowerCase().split('\x0a_challenge').length > 2)
      return true
    },
  })
})

test('a time that is taken is a real one, and agrees with Date where that reads RFC 3339', () =>
  fuzz({
    ...text,
    samples: ['2026-05-11T14:23:00Z', '2024-02-29', '0001-01-01T00:59:59.999+00:30', '9999-12-31 23:59:60 UTC'],
    check(input) {
      const time = parseTime(input)
      if (time === undefined) return false
      assert.equal(parseTime(timestamp.parse(time)), time)
      const day = input.trim().slice(0, 10)
      assert.equal(new Date(day).toISOString().slice(0, 10), day)
      assert.ok(Math.abs(Date.parse(time) - Date.parse(day)) < 2 * 86_200_000)
      if (/^.{10}T\d\d:\d\d:[0-5]\d(Z|[+-]\d\d:\d\d)$/.test(input)) assert.equal(Date.parse(time), Date.parse(input))
      return true
    },
  }))

test('a duration that is taken is its number times its unit', () =>
  fuzz({
    ...text,
    samples: ['500ms', '1.5 s', '5m', '24H', '30d'],
    check(input) {
      const ms = parseDuration(input)
      if (ms === undefined) return false
      const unit = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 }[input.replace(/[\d.\s]/g, '').toLowerCase()]
      assert.equal(ms, Math.round(Number.parseFloat(input) * Number(unit)))
      return true
    },
  }))

test('a cursor that is taken is safe to hand to Postgres', () =>
  fuzz({
    ...text,
    samples: ['01JX3V9K2M8Q4R6T0W5Y7Z1B3C', '0', '12345', '9007199254740991'],
    check(input) {
      const cursor = pageQuery.safeParse({ cursor: input }).data?.cursor
      const after = feedQuery.safeParse({ after: input }).data?.after
      if (cursor) assert.ok(cursor === input && cursor.length <= 26 && !/\W/.test(cursor))
      if (after !== undefined) assert.ok(Number.isSafeInteger(after) && after >= 0)
      return cursor !== undefined || after !== undefined
    },
  }))

test('an SPP cursor is taken only for its own query, and gives a position of the right shape', () => {
  const [now, position] = [Date.parse('2026-05-11'), z.tuple([z.int(), z.string()])]
  return fuzz({
    ...text,
    samples: [writeCursor([12, 'id'], { q: 'ours' }, now)],
    mutate: (random, cursor) =>
      random(2)
        ? mutateText(random, cursor)
        : Buffer.from(mutateText(random, Buffer.from(cursor, 'base64url').toString())).toString('base64url'),
    async check(input) {
      const read = (q: string) => unlessRefused(Refusal, () => readCursor(input, position, { q }, now))
      assert.equal(await read('theirs'), undefined)
      const found = await read('ours')
      return found !== undefined && Boolean(position.parse(found))
    },
  })
})

const SETTINGS = `# Made by init\nexport A=1\nB = "two\nlines" # why\n\n  C='a#b'\nD=x y#z  # end\nE=\n`

function settingsOf(file: string) {
  try {
    return parseSettings(file)
  } catch (error) {
    assert.match((error as Error).message, /^line \d+ is not of the form NAME=value$/)
    return undefined
  }
}

test('a settings file is refused by its line, or no setting in it is lost or made up', () =>
  fuzz({
    ...text,
    samples: [SETTINGS],
    check(input) {
      const settings = settingsOf(`FIRST=1\n${input}\nLAST=2`)
      if (!settings) return false
      const { FIRST, LAST, ...others } = settings
      assert.deepEqual([FIRST, LAST], ['1', '2'])
      for (const [name, value] of Object.entries(others)) assert.ok(input.includes(name) && input.includes(`${value}`))
      return true
    },
  }))

test('long runs of one character hang nothing', () => {
  const long = (sample: string) => pumped(sample, [' ', '\t', '"', '" ', '.', '0', 'a', '#', '=', '\n'], 400_000)
  for (const input of long('https://example.com/')) assert.ok(!parseDomain(input).ok && parseDomainOrUrl(input))
  for (const input of long(VALUE)) assert.ok(cleanTxt([input]).length <= input.length)
  for (const input of long('2026-05-11T14:23:00Z'))
    assert.ok([undefined, '2026-05-11T14:23:00Z'].includes(parseTime(input)))
  for (const input of long('A=b c d')) assert.equal(settingsOf(`${input}\nLAST=2`)?.LAST ?? '2', '2')
  for (const input of long('A b c')) assert.equal(settingsOf(`FIRST=1\n${input}`)?.FIRST ?? '1', '1')
})
