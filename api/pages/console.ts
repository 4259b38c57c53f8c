// The publisher's console. Its script fills it in. No field has a name, so no form can put a value into a URL.
import { html } from 'hono/html'
import type { Page } from './layout.ts'
import type { RegistrySettings } from './site.ts'
import { callout, type Html, POLICIES } from './views/words.ts'

const choices = (id: string, options: [value: string, text: string][]): Html =>
  html`<select id="${id}">${options.map(([value, text]) => html`<option value="${value}">${text}</option>`)}</select>`

const signIn = (sandbox: boolean): Html =>
  html`<form id="sign-in">
    <p class="lead">Register an opt-out, follow it to its anchor, or withdraw one.</p>
    <label for="token">Publisher token</label>
    <div class="row">
      <input id="token" class="secret" required autocomplete="off" autocapitalize="none" spellcheck="false"
        aria-describedby="token-note" />
      <button>Continue</button>
    </div>
    <p id="token-note" class="note">The token stays in this tab’s memory, and is forgotten when you leave or reload.
      ${sandbox ? 'The sandbox printed one when it started, as PUBLISHER_TOKEN.' : 'The registry’s operator issues tokens.'}</p>
    <p id="sign-in-problem" class="problem" role="alert"></p>
  </form>`

const submitForm = (): Html =>
  html`<form id="new-optout" class="card">
    <h2>New opt-out</h2>
    <label for="domain">Domain or URL</label>
    <input id="domain" required placeholder="example.com" inputmode="url" autocapitalize="none" spellcheck="false" />
    <div class="pair">
      <div><label for="policy">Policy</label>
        ${choices(
          'policy',
          Object.entries(POLICIES).map(([value, { name }]) => [value, name]),
        )}</div>
      <div><label for="scope">Scope</label>
        ${choices('scope', [
          ['domain', 'This name and all below it'],
          ['subdomain', 'This name alone'],
        ])}</div>
    </div>
    <details><summary>Start date and webhook</summary>
      <div class="pair">
        <div><label for="effective-from">Your own start date</label><input id="effective-from" type="date" /></div>
        <div><label for="webhook">Webhook URL</label><input id="webhook" type="url" /></div>
      </div>
    </details>
    <p class="note">Once anchored, an opt-out is public for good. It can be withdrawn, but not erased.</p>
    <p><button>Submit</button></p>
    <p id="submit-problem" class="problem" role="alert"></p>
  </form>`

export const consolePage = ({ sandbox }: RegistrySettings): Page => ({
  title: 'Publisher’s console',
  script: 'console',
  body: html`<h1>Publisher’s console</h1>
    <noscript>${callout('unsure', 'The console needs JavaScript', html`The <a href="/docs">API</a> does all that it does.`)}</noscript>
    ${signIn(sandbox)}
    <div id="account" data-sandbox="${String(sandbox)}" hidden>
      <section id="current" class="card" hidden>
        <h2 id="current-title" tabindex="-1">Submission</h2>
        <div id="progress" role="status"></div>
        <div id="challenge"></div>
        <div id="resolvers"></div>
        <div id="actions"></div>
        <p id="poll-problem" class="problem" role="alert"></p>
        <p id="current-problem" class="problem" role="alert"></p>
      </section>
      ${submitForm()}
      <section><h2>Your submissions</h2><div id="submissions"></div><p id="list-problem" class="problem" role="alert"></p></section>
      <p><button type="button" class="quiet" data-action="leave">Forget the token</button></p>
      <p id="said" class="unseen" role="status"></p>
    </div>`,
})
