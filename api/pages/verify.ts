// The page that checks a dropped file, and the panel that says what any check trusted.
import { html } from 'hono/html'
import { activeKey } from '../../infra/keys/keyring.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import type { Page } from './layout.ts'
import type { Site } from './site.ts'
import { callout, code, facts, type Html } from './views/words.ts'

export const needsScript = (what: string): Html =>
  html`<noscript>${callout('unsure', 'Not checked', html`${what} Without JavaScript, run <code>akaeon verify</code> on the file.`)}</noscript>`

/** The script reads its settings from this element. */
export async function trustPanel({ database, evidence, settings, registry }: Site): Promise<Html> {
  const key = activeKey(await allKeys(database))?.public_key ?? ''
  const source = registry ? 'the registry’s own word' : 'this mirror’s word'
  return html`<section id="trust" data-key="${key}" data-source="${source}" data-gateway="${evidence.gatewayUrl}"
    data-network="${settings.realm.network}">
    <h2>What is trusted</h2>
    ${facts([
      ['Key', html`<code id="trusted-key">${key || 'None yet'}</code>`],
      ['Where it came from', html`<span id="key-source">It is ${source}, sent with this page.</span>`],
      ['Gateway', code(evidence.gatewayUrl)],
    ])}
    <details class="screen-only">
      <summary>Use another key</summary>
      <form id="key-form">
        <p>A key from a contract or an earlier letter is a stronger test. This page and its script still come from this
          server: to rely on neither, run <code>akaeon verify</code> on the file.</p>
        <label for="key">The registry’s public key, in base64</label>
        <div class="row">
          <input id="key" required autocomplete="off" autocapitalize="none" spellcheck="false" aria-describedby="key-problem" />
          <button>Use this key</button><button type="reset" class="quiet">Reset</button>
        </div>
        <p id="key-problem" class="problem" role="alert"></p>
      </form>
    </details>
  </section>`
}

export const verifyPage = async (site: Site): Promise<Page> => ({
  title: 'Verify a file',
  script: 'verify',
  body: html`<h1>Verify a file</h1>
    <p class="lead">Check a bundle or a logged lookup reply. The file stays in your browser, which asks the gateway only
      for the transactions and keys that it needs.</p>
    ${needsScript('The checks run in your browser.')}
    <div id="drop" class="drop">
      <label for="file">Drop a JSON file on this page, or choose one</label>
      <input id="file" type="file" />
    </div>
    <div id="verdict" role="status"></div>
    <div id="checks"></div>
    ${await trustPanel(site)}`,
})
