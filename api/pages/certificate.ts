// One record, as a certificate. The server states it, and the reader's browser checks it.
import { html } from 'hono/html'
import { withdrawnBy } from '../../core/records.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import { id as ulid } from '../../schemas/primitives.ts'
import { searchForm } from './home.ts'
import type { Page } from './layout.ts'
import { notice } from './problems.ts'
import { type Completeness, type Conditions, completeness, type Site } from './site.ts'
import { needsScript, trustPanel } from './verify.ts'
import { merklePath } from './views/merkle.ts'
import { recordFacts, statement } from './views/record.ts'
import { badge, callout, code, type Html, time } from './views/words.ts'

const link = (id: string): Html => html`<a href="/verify/${id}">${code(id)}</a>`

function standing({ canonical_record: record, withdrawal }: Bundle, known: Completeness, withdrawing: boolean): Html {
  // One withdrawal must not read as "this domain has no opt-out".
  const others = html`Other opt-outs may cover <a href="/?domain=${record.domain}">this domain</a>.`
  if (record.type !== 'domain_optout')
    return html`<p>It withdraws the opt-out ${link(record.withdraws_submission_id)}. ${others}</p>`
  if (withdrawal) {
    const text = html`The withdrawal ${link(withdrawal.submission_id)} has been on record since
      ${time(withdrawal.anchor.arweave_block_timestamp)}. The opt-out stood until then. ${others}`
    return callout('unsure', 'This opt-out has been withdrawn', text)
  }
  if (withdrawing) return callout('unsure', 'A withdrawal is being anchored', 'Look again in a few minutes.')
  if (known.doubt !== undefined)
    return callout('unsure', 'It is not known whether this has been withdrawn', known.doubt)
  return html`<p class="note">No withdrawal is on record as of ${time(known.through)}. That is this server’s word, which the checks do
    not cover.</p>`
}

function absent({ registry }: Site, known: Completeness): Page {
  if (!registry && known.doubt === undefined) {
    const body = html`<p class="lead">Its copy is complete through ${time(known.through)}. The registry may hold a newer record.</p>
      <p>Check that the link was copied whole, or look the domain up.</p>${searchForm()}`
    return notice(404, 'This mirror holds no such record', body)
  }
  const why =
    known.doubt === undefined
      ? html`That is as of ${time(known.through)}. A new submission gets its certificate once it is anchored.`
      : `${known.doubt} Look again shortly.`
  const body = html`<p class="lead">${why}</p><p>Check that the link was copied whole, or look the domain up.</p>${searchForm()}`
  return known.doubt === undefined
    ? notice(404, 'There is no such record', body)
    : notice(503, 'This record cannot be found just now', body)
}

export async function certificatePage(site: Site, conditions: Conditions, input: string): Promise<Page> {
  const id = ulid.safeParse(input.trim().toUpperCase()).data
  if (!id) {
    const body = html`<p class="lead">An id is 26 letters and digits. A link in a letter is easily cut short, or picks up a
      full stop. Check it, or look the domain up.</p>${searchForm()}`
    return notice(404, 'That is not a record’s id', body)
  }
  // The moment is read first, so the bundle is at least that new.
  const holdings = await site.evidence.read({ id })
  const known = completeness(site, conditions, holdings)
  const bundle = await site.evidence.bundle(id)
  if (!bundle && holdings.inFlight.length > 0) {
    const body = html`<p class="lead">Its certificate will be here once it is in a block. Look again in a few minutes.</p>`
    return notice(404, 'This record is being anchored', body)
  }
  if (!bundle) return absent(site, known)

  const { domain, type } = bundle.canonical_record
  const kind = type === 'domain_optout' ? 'Certificate of opt-out' : 'Certificate of withdrawal'
  const withdrawing = holdings.inFlight.some((record) => withdrawnBy(record) === id)
  return {
    title: `${kind} for ${domain}`,
    script: 'verify',
    body: html`<article id="certificate" class="certificate" data-bundle="${JSON.stringify(bundle)}">
      <h1><span class="kind">${kind} ${bundle.withdrawal && badge('unsure', 'Withdrawn')}</span> ${domain}</h1>
      <p class="statement">${statement(bundle)}</p>
      ${standing(bundle, known, withdrawing)}
      <div id="verdict" role="status"></div>
      ${needsScript('This is what the server says.')}
      <p class="row screen-only">
        <a class="button quiet" href="/verify/${id}/bundle.json" download>Download the bundle</a>
        <button id="print" type="button" class="quiet" hidden>Print</button>
      </p>
      <section><h2>The record</h2>${recordFacts(bundle, site.evidence.gatewayUrl)}</section>
      <section><h2>The checks</h2><div id="checks"><p class="note">They have not run.</p></div></section>
      <div class="closing">
        <section><h2>From the record to the anchored root</h2>${merklePath(bundle)}</section>
        ${await trustPanel(site)}
      </div>
      <p class="note cite">Cite this certificate, or check it again, at ${code(`${site.publicUrl}/verify/${id}`)}</p>
    </article>`,
  }
}
