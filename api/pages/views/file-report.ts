// What a dropped file claims, beside the checks on each claim.
import { html } from 'hono/html'
import { type Check, type Report, summarise } from '../../../core/verify/report.ts'
import { type Bundle, bulkReply, bundle, lookupReply, type Moment } from '../../../schemas/evidence.ts'
import { merklePath } from './merkle.ts'
import { recordFacts, statement } from './record.ts'
import { bySubject, checkList, mark } from './report.ts'
import { counted, type Html, time } from './words.ts'

/** A bulk reply can hold thousands. The worst come first, so a cut hides no failure behind a pass. */
const MAX_SUBJECTS = 100
const RANK = { invalid: 0, undetermined: 1, valid: 2 }

const when = ({ as_of, lookup_at }: Moment): Html => time(as_of ?? lookup_at)

function claimsOf(evidence: unknown): { summary?: Html; bundles: Bundle[] } {
  const single = bundle.safeParse(evidence).data
  if (single)
    return {
      summary: html`It reads as one record’s bundle, which cannot show a withdrawal made after it was saved.`,
      bundles: [single],
    }
  const reply = lookupReply.safeParse(evidence).data
  if (reply) {
    const summary = html`It reads as a lookup of <strong>${reply.domain}</strong> for ${when(reply)},
      with ${counted(reply.optouts.length, 'record')}.`
    return { summary, bundles: reply.optouts }
  }
  const bulk = bulkReply.safeParse(evidence).data
  if (!bulk) return { bundles: [] }
  const bundles = bulk.results.flatMap(({ optouts }) => optouts ?? [])
  const summary = html`It reads as a lookup of ${counted(bulk.results.length, 'name')} for ${when(bulk)},
    with ${counted(bundles.length, 'record')}.`
  return { summary, bundles }
}

/** A record that covers several names of a bulk reply is checked for each, with the same words. */
const distinct = (checks: Check[]): Check[] => [
  ...new Map(checks.map((check) => [JSON.stringify(check), check])).values(),
]

export function fileReport(name: string, evidence: unknown, { checks }: Report, gatewayUrl: string): Html {
  const { summary, bundles } = claimsOf(evidence)
  const all = bundles.flatMap((one): Bundle[] => (one.withdrawal ? [one, one.withdrawal] : [one]))
  const records = new Map(all.map((one) => [one.submission_id, one]))
  const groups = bySubject(checks)
    .map(([subject, own]) => ({ subject, own, verdict: summarise(own).verdict }))
    .sort((a, b) => RANK[a.verdict] - RANK[b.verdict])
  const sections = groups.slice(0, MAX_SUBJECTS).map(({ subject, own, verdict }, index) => {
    const found = records.get(subject)
    const kind = found?.canonical_record.type === 'domain_optout' ? 'Opt-out' : 'Withdrawal'
    return html`<details class="card" ${(index === 0 || groups.length <= 3) && 'open'}>
      <summary>${found ? `${kind} for ${found.canonical_record.domain}` : subject} ${mark(verdict)}</summary>
      ${found && html`<p>The file says: ${statement(found)} ${found.status === 'withdrawn' && html`<strong>It has since been withdrawn.</strong>`}</p>`}
      ${checkList(distinct(own))} ${found && [recordFacts(found, gatewayUrl), merklePath(found)]}
    </details>`
  })
  return html`<h2>${name}</h2>${summary && html`<p>${summary}</p>`}${sections}
    ${groups.length > MAX_SUBJECTS && html`<p class="note">The verdict also covers ${counted(groups.length - MAX_SUBJECTS, 'more entry', 'more entries')}.</p>`}`
}
