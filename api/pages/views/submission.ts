// The parts of the console that follow one submission.
import { html } from 'hono/html'
import { getDomain } from 'tldts'
import type { DnsResult } from '../../../schemas/dns.ts'
import type { SubmissionReply, SubmissionStatus, SubmissionSummary } from '../../../schemas/replies.ts'
import { badge, callout, code, type Html, POLICIES, SCOPES, type Tone, time } from './words.ts'

const STATUSES: Record<SubmissionStatus, [Tone, name: string, meaning: string]> = {
  pending_dns_verification: ['unsure', 'Awaiting DNS', 'Publish the TXT record below. Every resolver must see it.'],
  dns_verified: ['unsure', 'DNS verified', 'The record joins the batch that closes at the end of this window.'],
  pending_anchor: ['unsure', 'Being anchored', 'Its batch is closed, and waits for a block.'],
  anchored: ['good', 'Anchored', 'It is in a block. You can remove the TXT record.'],
  withdrawn: ['plain', 'Withdrawn', 'It no longer applies, and stays on record.'],
  expired: ['bad', 'Expired', 'Submit it again for a new TXT record.'],
  failed: ['bad', 'Ended', 'Nothing was recorded.'],
}

const RESULTS: Record<DnsResult, [Tone, string]> = {
  match: ['good', 'Matches'],
  no_record: ['unsure', 'No record yet'],
  wrong_value: ['bad', 'Wrong value'],
  missing_prefix: ['bad', 'Prefix missing'],
  doubled_zone: ['bad', 'Zone doubled'],
  cname: ['bad', 'CNAME'],
  dnssec_failure: ['bad', 'DNSSEC failure'],
  server_failure: ['bad', 'Server failure'],
  timeout: ['unsure', 'Timed out'],
  unreachable: ['unsure', 'Unreachable'],
}

const STEPS = ['Submitted', 'DNS verified', 'Batch closed', 'Anchored']
const STEPS_DONE: Partial<Record<SubmissionStatus, number>> = {
  dns_verified: 2,
  pending_anchor: 3,
  anchored: 4,
  withdrawn: 4,
}

const kindOf = ({ type }: SubmissionSummary): string => (type === 'domain_optout' ? 'Opt-out' : 'Withdrawal')
export const titleOf = (submission: SubmissionSummary): string => `${kindOf(submission)} for ${submission.domain}`

/** A provider's form appends the zone, which is nearly always the registrable domain. */
export function shortName(recordName: string, domain: string): { name: string; zone: string } {
  const zone = getDomain(domain, { allowPrivateDomains: true }) ?? domain
  return { name: recordName.slice(0, -zone.length - 1), zone }
}

export function progress({ status, reason, policy, scope, domain, submission_id }: SubmissionSummary): Html {
  const [tone, name, meaning] = STATUSES[status]
  const done = STEPS_DONE[status] ?? 1
  return html`<p class="note">${POLICIES[policy].name}, for ${domain} ${SCOPES[scope]}. ${code(submission_id)}</p>
    <ol class="steps">${STEPS.map(
      (step, index) =>
        html`<li class="${index < done && 'done'}">${step}${index < done && html`<span class="unseen">: done</span>`}</li>`,
    )}</ol>
    ${callout(tone, name, html`${meaning} ${reason && `Reason: ${reason}.`}`)}`
}

const copyable = (label: string, value: string, hint?: string): Html =>
  html`<div class="copyable"><span class="label">${label}</span>${code(value)}
    <button type="button" class="quiet" data-action="copy">Copy<span class="unseen"> the ${label.toLowerCase()}</span></button>
    ${hint && html`<span class="note">${hint}</span>`}</div>`

export function challengeOf({ challenge, domain }: SubmissionSummary, sandbox: boolean): Html {
  if (!challenge) return html``
  const { name, zone } = shortName(challenge.record_name, domain)
  return html`<h3>Add this TXT record</h3>
    ${copyable('Short name', name, `For a provider’s form that adds “.${zone}” by itself, as most do.`)}
    ${copyable('Full name', challenge.record_name)} ${copyable('Value', challenge.record_value)}
    <p class="note">The registry looks for it until ${time(challenge.expires_at)}.</p>
    ${sandbox && html`<p><button type="button" data-action="publish">Publish it in the sandbox’s DNS</button></p>`}`
}

export function resolversOf({ dns, challenge }: SubmissionReply): Html {
  if (!dns) return html`${challenge && html`<p class="note">No resolver has been asked yet.</p>`}`
  return html`<h3>What each resolver ${challenge ? 'sees' : 'saw'}</h3>
    <ul class="checks">${dns.resolvers.map(
      ({ resolver, result, advice, seen }) => html`<li data-result="${result}">
        <span class="name">${code(resolver)}</span>${badge(...RESULTS[result])}
        <span class="detail">${advice}${seen?.map((value) => html`<samp>${value}</samp>`)}</span>
      </li>`,
    )}</ul>`
}

export function actionsFor({ status, type, submission_id }: SubmissionSummary): Html {
  if (status === 'pending_dns_verification')
    return html`<p><button type="button" class="quiet" data-action="cancel">Cancel this submission</button></p>`
  if (status !== 'anchored' && status !== 'withdrawn') return html``
  // In a new tab, since leaving this page forgets the token.
  const certificate = html`<p><a class="button" href="/verify/${submission_id}" target="_blank">Open the certificate</a></p>`
  if (status === 'withdrawn' || type !== 'domain_optout') return certificate
  return html`${certificate}<details><summary>Withdraw this opt-out</summary>
    <form id="withdraw">
      <p>A withdrawal needs a TXT record of its own. The opt-out stands until the withdrawal is anchored, and both stay public.</p>
      <label for="reason">Reason <span class="note">(optional, and not published)</span></label>
      <div class="row"><input id="reason" maxlength="1000" /><button class="quiet">Start the withdrawal</button></div>
    </form></details>`
}

export function submissionList(submissions: SubmissionSummary[], hasMore: boolean): Html {
  if (submissions.length === 0) return html`<p class="note">This account has submitted nothing yet.</p>`
  return html`<ul class="checks">${submissions.map((one) => {
    const [tone, name] = STATUSES[one.status]
    return html`<li>
      <span class="name"><button type="button" class="link" data-action="open" value="${one.submission_id}">${one.domain}</button></span>
      ${badge(tone, name)}<span class="detail">${kindOf(one)}, ${code(one.policy)}, ${time(one.submitted_at)}</span>
    </li>`
  })}</ul>${hasMore && html`<p><button type="button" class="quiet" data-action="more">Show older ones</button></p>`}`
}
