// What the registry is, and the public records of one domain.
import { html } from 'hono/html'
import { answerer, stands } from '../../core/answers.ts'
import { parseDomainOrUrl, selfAndAncestors } from '../../core/domain.ts'
import { withdrawnBy } from '../../core/records.ts'
import type { Answer, Bundle } from '../../schemas/evidence.ts'
import { RETRY_SOON } from '../errors.ts'
import type { Page } from './layout.ts'
import { type Completeness, type Conditions, completeness, type Site } from './site.ts'
import { badge, callout, counted, facts, type Html, POLICIES, SCOPES, time } from './views/words.ts'

export const searchForm = (value = '', problem?: string): Html =>
  html`<form role="search" action="/">
    <label for="domain">Domain or URL</label>
    <div class="row">
      <input id="domain" name="domain" value="${value}" placeholder="example.com" required inputmode="url"
        autocapitalize="none" spellcheck="false" ${problem && html`aria-invalid="true" aria-describedby="problem"`} />
      <button>Look up</button>
    </div>
    ${problem && html`<div id="problem">${callout('bad', 'That is not a domain', `Nothing was looked up: ${problem}. Try a name such as example.com, or paste a page’s address.`)}</div>`}
  </form>`

const introduction = ({ registry }: Site): Html =>
  html`<h1 class="display">Who has opted out of AI training, and since when</h1>
    <p class="lead">A public record of publishers’ opt-outs. Each one is signed, and dated by a network that the registry
      does not control, so anyone can check it.</p>
    ${searchForm()}
    <div class="columns">
      <section><h2>For publishers</h2>
        <p>Prove control of a domain with one DNS record, and get a link that you can cite.</p>
        <p>${registry ? html`<a href="/console">Register an opt-out</a>` : 'That is done at the registry, not on a mirror.'}</p></section>
      <section><h2>For AI labs</h2>
        <p>Check domains before training, and keep signed answers that show what you knew.</p>
        <p>${registry ? html`<a href="/docs">Read the API reference</a>` : 'Only the registry signs answers.'}</p></section>
      <section><h2>For counsel</h2>
        <p>Open a cited link or a saved answer. Your own browser checks the evidence.</p>
        <p><a href="/verify">Verify a file</a></p></section>
    </div>`

function finding(site: Site, { domain, optouts, anchor_pending }: Answer, known: Completeness): Html {
  const standing = optouts.filter(stands).length
  if (standing > 0) {
    const asOf = known.doubt === undefined ? html`, as of ${time(known.through)}.` : html`. ${known.doubt}`
    const count = `${counted(standing, 'opt-out covers', 'opt-outs cover')} this name`
    return callout(
      'good',
      `${domain} is opted out`,
      html`${count}${asOf} ${anchor_pending && 'Another is being anchored.'}`,
    )
  }
  if (anchor_pending) {
    const text = 'It may already be in a block. Look again in a few minutes.'
    return callout('unsure', `An opt-out that covers ${domain} is being anchored`, text)
  }
  if (known.doubt !== undefined)
    return callout('unsure', `It is not known whether ${domain} is opted out`, `${known.doubt} Look again shortly.`)
  const history = optouts.length > 0 && 'What was registered has been withdrawn.'
  if (!site.registry) {
    const text = html`${history} Its copy is complete through ${time(known.through)}. Ask the registry about any later time.`
    return callout('unsure', `This mirror holds no standing opt-out for ${domain}`, text)
  }
  const text = html`${history} That is as of ${time(known.through)}, for this name and the domains above it.`
  return callout('plain', `No opt-out stands for ${domain}`, text)
}

function recordCard(bundle: Bundle, { domain, optouts }: Answer): Html {
  const { canonical_record: record, submission_id, anchor } = bundle
  const withdrawal = optouts.find((other) => withdrawnBy(other.canonical_record) === submission_id)
  return html`<li class="card">
    <h2>${POLICIES[record.policy].name} ${stands(bundle) ? badge('good', 'Stands') : badge('plain', 'Withdrawn')}</h2>
    ${facts([
      ['Covers', `${record.domain} ${SCOPES[record.scope]}${record.domain === domain ? '' : `, including ${domain}`}`],
      ['On record since', time(anchor.arweave_block_timestamp)],
      ['Withdrawn since', withdrawal && time(withdrawal.anchor.arweave_block_timestamp)],
    ])}
    <p><a href="/verify/${submission_id}">Open the certificate<span class="unseen"> ${submission_id}</span></a></p>
  </li>`
}

export async function homePage(site: Site, conditions: Conditions, input: string | undefined): Promise<Page> {
  if (!input?.trim()) return { title: 'Opt-outs from AI training', body: introduction(site) }
  const heading = html`<h1>Look up a domain</h1>`
  const parsed = parseDomainOrUrl(input)
  if (!parsed.ok)
    return { status: 400, title: 'Not a domain', body: html`${heading}${searchForm(input, parsed.problem)}` }

  const holdings = await site.evidence.read({ domains: selfAndAncestors(parsed.domain) })
  const answer = answerer(holdings, true)(parsed.domain)
  const known = completeness(site, conditions, holdings)
  const withdrawn = answer.optouts.filter(({ status }) => status === 'withdrawn')
  const cards = [...answer.optouts.filter(stands), ...withdrawn].map((bundle) => recordCard(bundle, answer))
  return {
    title: parsed.domain,
    ...(known.doubt !== undefined && { status: 503, headers: RETRY_SOON }),
    body: html`${heading}${searchForm(input)}${finding(site, answer, known)}
      ${cards.length > 0 && html`<ul class="cards">${cards}</ul>`}
      <p class="note">This page is not a signed attestation: for one, a lab uses the registry’s lookup API. A submission
        shows here once ${site.registry ? 'it is sent for anchoring' : 'it has been anchored and copied'}. A name below this one, such as its “www”, may have records of its own.
        The lack of an opt-out is not permission.</p>`,
  }
}
