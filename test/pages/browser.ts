// Chromium and axe, for test/ci/pages.test.ts. They come from test/ci/tools, so `npm test` never loads this file.
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { delimiter, join } from 'node:path'
import { expect, type TestContext } from 'vitest'
import type { Browser, Page } from '../ci/tools/node_modules/playwright-core/index.js'
import { ROOT } from '../support/command.ts'

export type { Browser, Page }

const fromTools = createRequire(`${ROOT}test/ci/tools/`)

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
]

export function launchChromium(): Promise<Browser> {
  const executablePath = process.env.PATH?.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync)
  if (!executablePath) throw new Error('chromium is not on PATH')
  return fromTools('playwright-core').chromium.launch({ executablePath, args: QUIET })
}

/** A new profile, with all that its tabs complained of and asked for. */
export async function openTab(browser: Browser, baseURL: string, { onTestFinished }: TestContext) {
  const context = await browser.newContext({ baseURL, permissions: ['clipboard-read', 'clipboard-write'] })
  onTestFinished(() => context.close())
  context.setDefaultTimeout(60_000)
  const complaints: string[] = []
  const requests: { url: string; body: string | null }[] = []
  context.on('console', (message) => complaints.push(message.text()))
  context.on('weberror', (error) => complaints.push(error.error().message))
  context.on('request', (request) => requests.push({ url: request.url(), body: request.postData() }))
  // A violation that a script catches reaches no console.
  await context.addInitScript(() =>
    addEventListener('securitypolicyviolation', (event) => console.error(`blocked: ${event.blockedURI}`)),
  )
  return { context, page: await context.newPage(), complaints, requests }
}

/** Light on a desktop and dark on a narrow phone: axe finds nothing at all, and nothing scrolls sideways. */
export async function expectUsable(page: Page): Promise<void> {
  await page.evaluate(fromTools('axe-core').source)
  for (const [width, colorScheme] of [
    [320, 'dark'],
    [1280, 'light'],
  ] as const) {
    await page.setViewportSize({ width, height: 800 })
    await page.emulateMedia({ colorScheme })
    // Preloading would fetch the style sheet again, for rules that these pages do not need.
    const violations = await page.evaluate(`axe.run({ preload: false }).then(({ violations }) =>
      violations.map(({ id, nodes }) => id + ' at ' + nodes.map(({ target }) => target).join(' | ')))`)
    expect(violations, page.url()).toEqual([])
    expect(await page.evaluate(() => document.documentElement.scrollWidth), page.url()).toBeLessThanOrEqual(width)
  }
}

export async function dropFile(page: Page, name: string, ...texts: string[]): Promise<void> {
  const dataTransfer = await page.evaluateHandle(
    (file) => {
      const transfer = new DataTransfer()
      for (const text of file.texts) transfer.items.add(new File([text], file.name))
      return transfer
    },
    { name, texts },
  )
  await page.dispatchEvent('#drop', 'drop', { dataTransfer })
}

export const verdictOn = (page: Page) => page.locator('#verdict .callout:not(.plain) .headline').textContent()

export const checksWith = (page: Page, verdict: string) =>
  page.locator(`[data-verdict=${verdict}]`).evaluateAll((rows) => rows.map((row) => row.dataset.check))

export async function printedPages(page: Page, format: string): Promise<number | undefined> {
  return (await page.pdf({ format })).toString('latin1').match(/\/Type\s*\/Page\b/g)?.length
}
