import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { createApi, createPublicApi } from '../../api/app.ts'
import { fileReport } from '../../api/pages/views/file-report.ts'
import type { ApiDeps } from '../../api/route.ts'
import { newId } from '../../infra/ids.ts'
import { connectPostgres } from '../../infra/postgres/client.ts'
import { setPaused } from '../../infra/postgres/deployment.ts'
import { startPostgresProxy } from '../api/support/proxy.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'
import { checkpointOf, mirrorOf } from '../transparency/support.ts'
import { openPage, readPage } from './support.ts'

const NONE = 'No opt-out stands'

let world: RunningWorld
let parent: { submission_id: string; verify_url: string }
let alone: { submission_id: string }
let gone: { submission_id: string }

const open = (path: string) => openPage(world.registry.url, path)
const lookUp = (input: string) => open(`/?${new URLSearchParams({ domain: input })}`)
const changed = (changes: Partial<ApiDeps>) => createApi({ ...world.registry.deps, ...changes })

beforeAll(async () => {
  world = await createRunningWorld({ blockIntervalMs: 30 })
  ;[parent, alone, gone] = await Promise.all([
    world.api.anchor('parent.example'),
    world.api.anchor('alone.example', { scope: 'subdomain' }),
    world.api.anchor('gone.example'),
  ])
})
afterAll(() => world.stop())

test('a lookup takes a URL or Unicode, and minds ancestors and their scope', async () => {
  const below = await lookUp('https://Bücher.Parent.example/a?b')
  expect(below.words).toContain('xn--bcher-kva.parent.example is opted out')
  expect(below.markup).toContain(`href="/verify/${parent.submission_id}"`)
  expect((await lookUp('alone.example')).markup).toContain(alone.submission_id)
  const uncovered = await lookUp('www.alone.example')
  expect(uncovered.words).toContain(NONE)
  expect(uncovered.words).toContain('not a signed attestation')
})

test.each([
  [{ lagSeconds: 60 }, 'stale'],
  [{ caughtUp: false }, 'comparing its database'],
])('with %o, no page says that there is no record or no withdrawal', async (state, why) => {
  const { evidence } = world.registry.deps
  const app = changed({
    evidence: { ...evidence, read: async (what) => ({ ...(await evidence.read(what)), ...state }) },
  })
  for (const path of ['/?domain=other.example', `/verify/${newId()}`]) {
    const { status, words } = await readPage(app.request(path))
    expect([status, words]).toEqual([503, expect.stringContaining(why)])
    expect(words).not.toContain(NONE)
  }
  const { words } = await readPage(app.request(`/verify/${parent.submission_id}`))
  expect(words).toContain('not known whether this has been withdrawn')
})

test('verify_url gives a browser the page, and a program the bundle that the page offers', async () => {
  const [page, json] = [await openPage(parent.verify_url), await fetch(parent.verify_url)]
  expect(page.words).toContain('Certificate of opt-out')
  expect([page.headers.get('vary'), json.headers.get('vary')]).toEqual(['Accept', 'Accept'])
  const download = await open(`/verify/${parent.submission_id.toLowerCase()}/bundle.json`)
  expect(download.headers.get('content-disposition')).toMatch(/^attachment/)
  expect(JSON.parse(download.markup).canonical_record).toEqual((await json.json()).canonical_record)
})

test('where a file can be cut and still pass, its report says what is not covered', async () => {
  async function shown(file: unknown): Promise<string> {
    const report = await world.verify(file)
    expect(report.verdict).toBe('valid')
    return String(fileReport('file.json', file, report, world.gateway.url))
  }
  const { body: reply } = await world.api.lookup('parent.example')
  expect(await shown(reply)).toContain('leaves out no other opt-out or withdrawal')
  expect(await shown(reply.optouts[0])).toContain('cannot show that its opt-out has not been withdrawn')
  expect(await shown((await world.api.lookup('free.example')).body)).not.toContain('do not cover')

  const { body: bulk } = await world.api.bulk(['parent.example', 'free.example'])
  const refused = { domain: '<b>parent.example', error: { code: 'INVALID_DOMAIN', message: '' } }
  const markup = await shown({ ...bulk, results: [refused, bulk.results[1]] })
  expect(markup).toMatch(
    /1 entry holds an error.*&lt;b&gt;parent\.example.*shows no record<\/summary><p>free\.example</s,
  )
})

test('every page has the strict policy, nothing inline, and the sandbox notice', async () => {
  for (const path of ['/', '/verify', `/verify/${parent.submission_id}`, '/console', '/status', '/docs', '/nowhere']) {
    const { headers, markup, words } = await open(path)
    const policy = headers.get('content-security-policy')
    expect(policy).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';/)
    expect(policy).toContain(`connect-src 'self' ${world.gateway.url};`)
    expect(markup).not.toMatch(/<style|\sstyle=|\son\w+=|<script(?![^>]* src="\/assets\/)/)
    expect(words).toContain('are not evidence')
  }
  const { settings } = world.registry.deps
  const live = changed({ settings: { ...settings, sandbox: false, realm: { ...settings.realm, network: 'arweave' } } })
  expect((await readPage(live.request('/'))).words).not.toContain('not evidence')
})

test('a bad domain, an unknown id and a wrong address get helpful pages, and programs still get JSON', async () => {
  const bad = await lookUp('"><img src=x>')
  expect([bad.status, bad.words]).toEqual([400, expect.stringContaining('That is not a domain')])
  expect(bad.markup).not.toContain('<img src=x')
  for (const path of [`/verify/${newId()}`, '/verify/01J9.', `/v1/public/optouts/${newId()}/verify`, '/nowhere']) {
    const { status, markup } = await open(path)
    expect([status, markup]).toEqual([404, expect.stringContaining('role="search"')])
  }
  expect((await world.api.call('/nowhere')).body.error.code).toBe('NOT_FOUND')
})

test('pages fall under the public limit, and say so as a page', async () => {
  const app = changed({ settings: { ...world.registry.deps.settings, rateLimits: true } })
  const env = { incoming: { socket: { remoteAddress: '127.0.0.1' } } }
  const refused = await until('a refusal', async () => {
    const pages = await Promise.all(Array.from({ length: 60 }, () => readPage(app.request('/', {}, env))))
    return pages.find(({ status }) => status === 429)
  })
  expect(refused.words).toContain('Too many requests')
  expect(refused.headers.get('retry-after')).toBe('1')
})

test('with the database down a lookup gives no answer, and its page still has its style', async () => {
  const proxy = await startPostgresProxy(world.env.DATABASE_URL)
  const database = connectPostgres(proxy.url, 1)
  onTestFinished(() => database.end({ timeout: 0 }))
  await proxy.stop()
  const app = changed({ database })
  const { status, words } = await readPage(app.request('/?domain=other.example'))
  expect([status, words]).toEqual([503, expect.stringContaining('says nothing about whether')])
  const style = await app.request('/assets/site.css')
  expect(style.status).toBe(200)
  const again = await app.request('/assets/site.css', { headers: { 'if-none-match': `${style.headers.get('etag')}` } })
  expect(again.status).toBe(304)
})

test('the reference has every route of the OpenAPI document, and no dead link', async () => {
  const [{ markup }, { body }] = [await open('/docs'), await world.api.call('/openapi.json')]
  for (const path of Object.keys(body.paths)) expect(markup).toContain(`<code>${path}</code>`)
  for (const [, target] of markup.matchAll(/href="#([^"]+)"/g)) expect(markup).toContain(`id="${target}"`)
})

test('a mirror serves the public pages, and speaks only through its checkpoint', async () => {
  await checkpointOf(world.api, 3)
  const mirror = await mirrorOf(world, world.registry.publicKey, world.registry.url as string)
  onTestFinished(mirror.stop)
  const { complete_through } = await checkpointOf(mirror.api, 3)
  const empty = await until('the checkpoint to show', async () => {
    const page = await openPage(mirror.url, '/?domain=other.example')
    return page.markup.includes(`complete through <time datetime="${complete_through}"`) && page
  })
  expect(empty.words).not.toContain(NONE)
  expect(empty.words).toContain('once it has been anchored and copied')
  expect((await openPage(mirror.url, `/verify/${parent.submission_id}`)).words).toContain('this mirror’s word')
  expect((await openPage(mirror.url, `/verify/${newId()}`)).words).toContain('This mirror holds no such record')
  expect((await openPage(mirror.url, '/status')).status).toBe(200)
  expect((await openPage(mirror.url, '/console')).status).toBe(404)

  const behind = createPublicApi({ ...world.registry.deps, readiness: async () => ['nats://10.1.2.3 is silent'] })
  const { words, markup } = await readPage(behind.request('/status'))
  expect(words).toContain('This mirror is not up to date')
  expect(markup).not.toContain('10.1.2.3')
})

test('records show as delayed while blocked, then as being anchored, then as anchored or withdrawn', async () => {
  const { api, sql, gateway, registry } = world
  await setPaused(sql, 'ask the vault at 10.1.2.3')
  const [id, withdrawal] = await Promise.all([
    api.prove(api.submit('new.example')),
    api.prove(api.publisher(`/v1/optouts/${gone.submission_id}`, { method: 'DELETE' })),
  ])
  await until('the batch to be blocked', async () => (await api.status(id)).reason)
  await api.reaches(withdrawal, 'pending_anchor')
  expect((await open('/')).words).not.toContain('Anchoring is delayed')
  const impatient = changed({ settings: { ...registry.deps.settings, degradedAfterMs: 1 } })
  for (const path of ['/', '/verify', '/verify/unknown', '/console', '/docs', '/status'])
    expect((await readPage(impatient.request(path))).words).toContain('Anchoring is delayed')
  const status = await readPage(impatient.request('/status'))
  expect(status.words).toMatch(/LookupsWorking.*AnchoringPaused.*Next window.* so far/)
  expect(status.markup).not.toMatch(/10\.1\.2\.3|127\.0\.0\.1/)

  gateway.setMining(false)
  await setPaused(sql, null)
  await until('the anchor to leave', async () => (await api.lookup('new.example')).body.anchor_pending)
  expect((await lookUp('www.new.example')).words).toContain('covers www.new.example is being anchored')
  expect((await open(`/verify/${id}`)).words).toContain('This record is being anchored')

  gateway.setMining(true)
  await Promise.all([api.reaches(id, 'anchored'), api.reaches(withdrawal, 'anchored')])
  expect((await lookUp('www.gone.example')).words).toMatch(/No opt-out stands.*has been withdrawn.*Withdrawn since/)
  expect((await open(`/verify/${gone.submission_id}`)).words).toContain('This opt-out has been withdrawn')
  expect((await open(`/verify/${withdrawal}`)).words).toContain(`withdraws the opt-out ${gone.submission_id}`)
  for (const one of [gone.submission_id, withdrawal])
    expect((await open(`/verify/${one}`)).words).toContain('Other opt-outs may cover this domain')
})
