// Pages that say what went wrong, and what to do next.
import { html } from 'hono/html'
import type { ApiError } from '../errors.ts'
import { searchForm } from './home.ts'
import type { Page } from './layout.ts'
import { counted, type Html } from './views/words.ts'

export const notice = (status: Page['status'], title: string, body: Html): Page => ({
  status,
  title,
  body: html`<h1>${title}</h1>${body}`,
})

export const missingPage = (): Page =>
  notice(
    404,
    'There is nothing at this address',
    html`<p class="lead">Check that the link was copied whole, or look the domain up.</p>${searchForm()}`,
  )

function explain({ status, extras }: ApiError): Page {
  if (status === 404) return missingPage()
  if (status === 429) {
    const wait = counted(Number(extras.headers?.['Retry-After'] ?? 1), 'second')
    return notice(
      status,
      'Too many requests',
      html`<p class="lead">Your network has asked for more than its share. Wait ${wait}, then reload this page.</p>
        <p>To check many domains, use the <a href="/docs">API</a>.</p>`,
    )
  }
  return notice(
    status,
    'This server cannot answer just now',
    html`<p class="lead">${status === 503 ? 'It is overloaded, or its database is not answering.' : 'It failed on this request.'}
        Reload this page in a moment.</p>
      <p>This says nothing about whether a domain has opted out. Anchored records are unaffected, and
        <code>akaeon verify</code> checks a saved bundle without the registry.</p>`,
  )
}

export const problemPage = (error: ApiError): Page => ({ ...explain(error), headers: error.extras.headers })
