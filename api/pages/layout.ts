// The frame around every page, and the headers that go with it.
import { html } from 'hono/html'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { LIVE_NETWORK, SANDBOX_NETWORK } from '../../infra/brand.ts'
import type { ApiContext } from '../route.ts'
import type { Script } from './assets.ts'
import type { Conditions, Site } from './site.ts'
import type { Html } from './views/words.ts'

export type Page = {
  title: string
  body: Html
  status?: ContentfulStatusCode
  headers?: Record<string, string>
  script?: Script
}

const NAME = 'Akaeon Registry'

const policy = ({ evidence }: Site): string =>
  [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    `connect-src 'self' ${new URL(evidence.gatewayUrl).origin}`,
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; ')

function navigation({ registry }: Site, path: string): Html {
  const links = [
    ['/', 'Look up'],
    ['/verify', 'Verify'],
    ...(registry ? [['/console', 'Console']] : []),
    ['/status', 'Status'],
    ['/docs', 'API'],
  ]
  return html`<nav aria-label="Pages">${links.map(
    ([href, name]) => html`<a href="${href}" ${href === path && html`aria-current="page"`}>${name}</a>`,
  )}</nav>`
}

function banners({ settings, registry }: Site, conditions: Conditions | undefined): Html {
  const { network } = settings.realm
  const banner = (tone: string, lead: string, text: Html | string): Html =>
    html`<p class="banner ${tone}"><strong>${lead}</strong> ${text}</p>`
  const status = html`<a href="/status">See the status</a>.`
  const testNetwork = network === SANDBOX_NETWORK ? 'Sandbox.' : `Test network “${network}”.`
  return html`${[
    network !== LIVE_NETWORK && banner('test', testNetwork, 'These records are for testing, and are not evidence.'),
    !registry && banner('plain', 'Mirror.', 'This is a read-only copy, complete only through its newest checkpoint.'),
    conditions?.mirrorBehind && banner('unsure', 'This mirror is not up to date.', status),
    conditions?.anchoringDelayed &&
      banner('unsure', 'Anchoring is delayed.', html`New records wait, and need not be submitted again. ${status}`),
  ]}`
}

export function sendPage(c: ApiContext, site: Site, conditions: Conditions | undefined, page: Page) {
  const document = html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8" />
  <meta name="viewport" content="width=device-width, initial-scale=1" />
  <meta name="color-scheme" content="light dark" />
  <title>${page.title} · ${NAME}</title>
  <link rel="icon" href="/assets/icon.svg" />
  <link rel="stylesheet" href="/assets/site.css" />
  ${page.script && html`<script type="module" src="/assets/${page.script}.js"></script>`}
</head>
<body>
  <header>
    <a class="skip" href="#main">Skip to the content</a>
    ${banners(site, conditions)}
    <div class="masthead">
      <a class="brand" href="/"><img src="/assets/icon.svg" alt="" width="24" height="24" />${NAME}</a>
      ${navigation(site, c.req.path)}
    </div>
  </header>
  <main id="main">${page.body}</main>
  <footer>Times are in UTC. The registry keeps evidence, and gives no legal advice.</footer>
</body>
</html>`
  return c.html(document, page.status ?? 200, {
    ...page.headers,
    'Content-Security-Policy': policy(site),
    'Referrer-Policy': 'no-referrer',
    'Cross-Origin-Opener-Policy': 'same-origin',
    // A kept page could show a withdrawn opt-out as standing, or hide a new one.
    'Cache-Control': 'no-store',
  })
}
