// The pages in a real Chromium, against a real sandbox with its rate limits on.
import { readFile } from 'node:fs/promises'
import { afterAll, beforeAll, expect, type TestContext, test } from 'vitest'
import { toBase64 } from '../../core/bytes.ts'
import { spawnSandbox } from '../cli/sandbox-process.ts'
import {
  type Browser,
  checksWith,
  dropFile,
  expectUsable,
  launchChromium,
  openTab,
  type Page,
  printedPages,
  verdictOn,
} from '../pages/browser.ts'
import { ROOT } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { scratchFolder } from '../support/world.ts'

const VERIFIED = 'Verified in this browser'
// Most of the time goes on waiting for windows and blocks, so the tests overlap, and each may take long.
const SLOW = { timeout: 300_000 }
const MARKUP = '<img src=x onerror=alert(1)><b id=planted>'

let browser: Browser
let sandbox: Awaited<ReturnType<typeof spawnSandbox>>
let cited: { submission_id: string; verify_url: string }

const newTab = (context: TestContext) => openTab(browser, sandbox.access.url, context)
const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).press('Enter')
const reaches = (page: Page, status: string) =>
  page.locator('#progress .headline').getByText(status, { exact: true }).waitFor()

async function enter(page: Page, label: string, text: string): Promise<void> {
  await page.getByLabel(label).fill(text)
  await page.keyboard.press('Enter')
}

async function signedIn(context: TestContext) {
  const tab = await newTab(context)
  await tab.page.goto('/console')
  await enter(tab.page, 'Publisher token', sandbox.access.publisher_token)
  await tab.page.getByRole('heading', { name: 'New opt-out' }).waitFor()
  return tab
}

async function expectOneSheet(page: Page): Promise<void> {
  expect([await printedPages(page, 'A4'), await printedPages(page, 'Letter')]).toEqual([1, 1])
}

beforeAll(async () => {
  const launching = launchChromium().then((launched) => {
    browser = launched
  })
  // It is awaited below, and may fail before then.
  launching.catch(() => undefined)
  sandbox = await spawnSandbox(await scratchFolder(), { env: { RATE_LIMITS: 'on' }, cleanUp: () => undefined })
  const { api } = sandbox
  const [id] = await Promise.all(['cited', 'second', 'third'].map((name) => api.prove(api.submit(`${name}.example`))))
  // By the public route, which leaves the account's status limit to the console.
  const bundle = () => api.call(`/v1/public/optouts/${id}/verify`).then(({ status, body }) => status === 200 && body)
  cited = await until('the anchor', bundle)
  await launching
})
afterAll(() => Promise.all([browser?.close(), sandbox?.stop()]))

test.concurrent(
  'a publisher goes by keyboard from a submission to a verified certificate, and withdraws',
  SLOW,
  async (running) => {
    const { context, page, complaints, requests } = await signedIn(running)
    await page.getByText('Start date and webhook').press('Enter')
    await page.getByLabel('Your own start date').fill('2026-05-11')
    await enter(page, 'Domain or URL', 'https://News.Journey.co.uk/today')
    await press(page, 'Copy the short name')
    expect(await until('the copy', () => page.evaluate(() => navigator.clipboard.readText()))).toBe(
      '_akaeon-registry-challenge.news',
    )
    await page.locator('[data-result=no_record]').nth(2).waitFor()
    await expectUsable(page)

    await press(page, 'Publish it in the sandbox’s DNS')
    await reaches(page, 'Anchored')
    expect(await page.locator('[data-result=match]').count()).toBe(3)
    const [certificate] = await Promise.all([
      context.waitForEvent('page'),
      page.getByText('Open the certificate').press('Enter'),
    ])
    expect(await verdictOn(certificate)).toBe(VERIFIED)
    expect(await checksWith(certificate, 'valid')).toHaveLength(8)
    expect(await certificate.locator('.statement').textContent()).toContain(
      'news.journey.co.uk and every name below it',
    )
    expect(await certificate.locator('#trusted-key').textContent()).toBe(sandbox.access.public_key)
    await expectOneSheet(certificate)

    await page.getByText('Withdraw this opt-out').press('Enter')
    await expectUsable(page)
    await press(page, 'Start the withdrawal')
    await press(page, 'Publish it in the sandbox’s DNS')
    await reaches(page, 'Anchored')
    await certificate.reload()
    expect(await verdictOn(certificate)).toBe(VERIFIED)
    expect(await checksWith(certificate, 'valid')).toContain('status')
    expect(await certificate.getByText('This opt-out has been withdrawn').count()).toBe(1)
    await expectOneSheet(certificate)
    await expectUsable(certificate)

    expect(complaints).toEqual([])
    const { url, gateway_url, publisher_token } = sandbox.access
    expect(new Set(requests.map((request) => new URL(request.url).origin))).toEqual(new Set([url, gateway_url]))
    const kept = [
      await context.storageState(),
      await page.evaluate(() => ({ ...sessionStorage })),
      await page.content(),
    ]
    expect(JSON.stringify([requests, kept, sandbox.output.stderr])).not.toContain(publisher_token)
    await press(page, 'Forget the token')
    await page.getByLabel('Publisher token').waitFor()
    expect(await page.getByLabel('Publisher token').inputValue()).toBe('')
  },
)

test.concurrent(
  'a cited link verifies, fails under another key or when altered, and is undetermined without its gateway',
  SLOW,
  async (context) => {
    const { page, complaints } = await newTab(context)
    await page.goto(cited.verify_url)
    expect(await verdictOn(page)).toBe(VERIFIED)
    expect(await page.locator('#key-source').textContent()).toContain('the registry’s own word')
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download the bundle').click()])
    const saved = JSON.parse(await readFile(await download.path(), 'utf8'))
    expect(await sandbox.verifier().verify(saved)).toMatchObject({ verdict: 'valid' })
    expect(await page.locator('.merkle .sibling').count()).toBe(saved.merkle_inclusion.merkle_proof.length)

    await page.getByText('Use another key').click()
    await enter(page, 'public key', 'not a key')
    await page.getByRole('alert').getByText('32 bytes in base64').waitFor()
    await enter(page, 'public key', toBase64(new Uint8Array(32).fill(7)))
    expect(await verdictOn(page)).toBe('Not valid')
    expect(await checksWith(page, 'invalid')).toEqual(['keys'])
    expect(await page.locator('#key-source').textContent()).toContain('pasted')
    await press(page, 'Reset')
    expect(await verdictOn(page)).toBe(VERIFIED)
    expect(complaints).toEqual([])

    // For this tab alone, since other tests need the gateway.
    await page.route(`${sandbox.access.gateway_url}/**`, (route) =>
      route.fulfill({ status: 500, headers: { 'access-control-allow-origin': '*' } }),
    )
    await page.reload()
    expect(await verdictOn(page)).toBe('Undetermined')
    expect(await checksWith(page, 'undetermined')).toContain('block')

    // As a server would that lied about the domain.
    await page.route(cited.verify_url, async (route) => {
      const response = await route.fetch()
      await route.fulfill({ response, body: (await response.text()).replaceAll('cited.example', 'other.example') })
    })
    await page.reload()
    expect(await verdictOn(page)).toBe('Not valid')
    expect(await checksWith(page, 'invalid')).toEqual(['record_signature', 'inclusion'])
  },
)

test.concurrent(
  'a dropped file is checked without upload, an altered one fails, and its markup stays text',
  SLOW,
  async (context) => {
    const { page, complaints, requests } = await newTab(context)
    const { api } = sandbox
    await page.goto('/verify')
    const replies = [
      await api.lookup('www.cited.example'),
      await api.lookup('free.example'),
      await api.bulk(['cited.example', 'free.example']),
    ]
    for (const { text } of replies) {
      await dropFile(page, 'reply.json', text)
      expect(await verdictOn(page)).toBe(VERIFIED)
    }
    await dropFile(page, 'reply.json', replies[0].text, '{}')
    expect(await verdictOn(page)).toBe('Not checked')
    await dropFile(page, 'reply.json', replies[1].text.replaceAll('free.example', 'cited.example'))
    expect(await verdictOn(page)).toBe('Not valid')

    const bundle = replies[0].body.optouts[0]
    const altered = (fields: object) =>
      JSON.stringify({ ...bundle, canonical_record: { ...bundle.canonical_record, ...fields } })
    const buffer = Buffer.from(altered({ scope: 'subdomain' }))
    await page.setInputFiles('#file', { name: 'bundle.json', mimeType: 'application/json', buffer })
    expect(await verdictOn(page)).toBe('Not valid')
    expect(await checksWith(page, 'invalid')).toEqual(['inclusion'])
    await expectUsable(page)

    for (const text of [altered({ network: MARKUP }), altered({ [MARKUP]: 1 }), `{"${MARKUP}":1,"${MARKUP}":2}`]) {
      await dropFile(page, '<i id=planted>.json', text)
      expect(await verdictOn(page)).toMatch(/Not valid|cannot be read/)
      expect(await page.locator('main').textContent()).toContain(MARKUP)
      expect(await page.locator('main img, #planted').count()).toBe(0)
    }
    expect(complaints).toEqual([])
    expect(JSON.stringify(requests)).not.toMatch(/cited\.example|free\.example/)
  },
)

test.concurrent('every other page passes axe, and fits a phone', SLOW, async (context) => {
  const { page } = await newTab(context)
  const lookups = ['www.cited.example', 'free.example', 'a..b'].map((name) => `/?domain=${name}`)
  for (const path of ['/', ...lookups, '/verify', '/verify/unknown', '/console', '/status', '/docs']) {
    await page.goto(path)
    // The first few are enough: the reference repeats one pattern.
    for (const summary of (await page.locator('summary:visible').all()).slice(0, 3)) await summary.press('Enter')
    await expectUsable(page)
  }
})

test.concurrent('under Deno the scripts are bundled too, and a certificate verifies', SLOW, async (context) => {
  const runtime = [`${ROOT}test/ci/tools/node_modules/.bin/deno`, 'run', '--allow-all', '--config', `${ROOT}deno.json`]
  const deno = await spawnSandbox(await scratchFolder(), { runtime, cleanUp: context.onTestFinished })
  const { page, complaints } = await newTab(context)
  await page.goto((await deno.api.anchor('deno.example')).verify_url)
  expect(await verdictOn(page)).toBe(VERIFIED)
  expect(complaints).toEqual([])
  expect((await deno.signal('SIGINT')).code).toBe(0)
})

// After the journey: two consoles at once would use up the account's limit.
test('the console says what is wrong at each resolver, and markup in a DNS answer stays text', async (context) => {
  const { challenge } = (await sandbox.api.submit('muddled.example')).body
  const wrong = { name: challenge.record_name, value: MARKUP, resolvers: [1] }
  await sandbox.api.call('/sandbox/dns', { json: [{ ...challenge, resolvers: [0] }, wrong] })
  const { page, complaints } = await signedIn(context)
  await press(page, 'muddled.example')
  expect(await page.locator('[data-result=wrong_value] samp').textContent()).toBe(MARKUP)
  await page.locator('[data-result=match]').waitFor()
  expect(await page.locator('[data-result=no_record]').textContent()).toContain('There is no TXT record')
  expect(await page.locator('main img, #planted').count()).toBe(0)
  await press(page, 'Cancel this submission')
  await reaches(page, 'Ended')
  expect(complaints).toEqual([])

  await enter(page, 'Domain or URL', 'co.uk')
  await page.getByRole('alert').getByText('is a public suffix').waitFor()
  await enter(page, 'Domain or URL', 'cited.example')
  await page.getByRole('alert').getByText('already stands').waitFor()
  expect(await page.locator('#current-title').textContent()).toBe('Opt-out for cited.example')
  await page.reload()
  await enter(page, 'Publisher token', sandbox.access.lab_token)
  await page.getByRole('alert').getByText('takes a publisher token').waitFor()
})
