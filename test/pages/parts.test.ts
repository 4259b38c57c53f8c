import { expect, onTestFinished, test, vi } from 'vitest'
import { paced } from '../../api/pages/browser/pacing.ts'
import { rowReader } from '../../api/pages/browser/rows.ts'
import { docsPage } from '../../api/pages/docs.ts'
import { prefersHtml } from '../../api/pages/negotiation.ts'
import { shortName } from '../../api/pages/views/submission.ts'
import { time } from '../../api/pages/views/words.ts'
import { BROWSER_ACCEPT } from './support.ts'

test.each([
  [BROWSER_ACCEPT, true],
  ['TEXT/HTML', true],
  ['application/json;q=0.5, text/html', true],
  [undefined, false],
  ['*/*', false],
  ['application/json, text/html', false],
  ['text/html;q=0, */*', false],
  ['text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2', false],
])('Accept: %s gets a page: %s', (accept, expected) => {
  expect(prefersHtml(accept)).toBe(expected)
})

test.each([
  ['example.com', '_c', 'example.com'],
  ['a.b.example.com', '_c.a.b', 'example.com'],
  ['news.example.co.uk', '_c.news', 'example.co.uk'],
  ['www.someone.eu.org', '_c.www', 'someone.eu.org'],
  ['eu.org', '_c', 'eu.org'],
])('the short name for %s is %s, in the zone %s', (domain, name, zone) => {
  expect(shortName(`_c.${domain}`, domain)).toEqual({ name, zone })
})

test('a date that no calendar has is shown as it was written', () => {
  expect(String(time('2026-13-45T00:00:00Z'))).toContain('>2026-13-45T00:00:00Z<')
})

test('however many reads the console asks for, fewer than 60 leave in a minute', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const send = vi.fn(async () => new Response())
  const read = paced(send)
  for (let n = 0; n < 100; n++) void read('/v1/optouts')
  await vi.advanceTimersByTimeAsync(60_000)
  expect(send.mock.calls.length).toBeGreaterThan(30)
  expect(send.mock.calls.length).toBeLessThan(60)
})

test('the reference shows routes, tags and shapes that it has never heard of', () => {
  const schema = { type: 'array', items: { properties: { colour: { enum: ['<red>'] } } } }
  const put = {
    summary: 'Paint it',
    tags: ['painters'],
    requestBody: { content: { 'application/x+json': { schema } } },
  }
  const markup = String(docsPage({ paths: { '/fences/{id}': { put } } }).body)
  for (const text of ['Painters', 'PUT', '/fences/{id}', 'Paint it', 'colour', '&lt;red&gt;'])
    expect(markup).toContain(text)
})

test('the reference tells a signed route from one that takes a token, and names media types and reply headers', () => {
  const body = { schema: { properties: { colour: { type: 'string' } } } }
  const post = {
    security: [{ signed: [] }],
    requestBody: { content: { 'application/spp+json': body, 'application/json': body } },
    responses: { 200: { description: 'See `<errors>`.', headers: { ETag: { description: 'Its version.' } } } },
  }
  const securitySchemes = { signed: { name: 'Signature', in: 'header', description: 'RFC 9421.' } }
  const markup = String(docsPage({ paths: { '/fences': { post } }, components: { securitySchemes } }).body)
  for (const text of ['<code>Signature</code> header', 'RFC 9421.', 'application/spp+json', 'Its version.'])
    expect(markup).toContain(text)
  expect(markup).toContain('See <code>&lt;errors&gt;</code>.')
  expect(markup).not.toMatch(/needs a token|Bearer/)
  expect(markup.match(/colour/g)).toHaveLength(1)
})

test('the console’s list goes on after a page of it has failed', async () => {
  let failures = 1
  async function* list() {
    for (let n = 0; n < 30; n++) {
      if (n === 20 && failures-- > 0) throw new Error('no answer')
      yield { submission_id: String(n) }
    }
  }
  const listed = new Map<string, { submission_id: string }>()
  const more = rowReader(list, listed)
  expect([await more(), listed.size]).toEqual([true, 20])
  await expect(more()).rejects.toThrow('no answer')
  expect([await more(), listed.size]).toEqual([false, 30])
})
