// What a dropped file claims, beside the checks on each claim.
import { html } from 'hono/html'
import { type Check, type Report, summarise } from '../../../core/verify/report.ts'
import type { Bundle } from '../../../schemas/evidence.ts'
import { claimsOf } from './file-claims.ts'
import { merklePath } from './merkle.ts'
import { recordFacts, statement } from './record.ts'
import { bySubject, checkList, mark } from './report.ts'
import { counted, type Html } from './words.ts'

/** A bulk reply can hold thousands. The worst come first, so a cut hides no failure behind a pass. */
const MAX_SUBJECTS = 100
const RANK = { invalid: 0, undetermined: 1, valid: 2 }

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
  return html`<h2>${name}</h2>${summary}${sections}
    ${groups.length > MAX_SUBJECTS && html`<p class="note">The verdict also covers ${counted(groups.length - MAX_SUBJECTS, 'more entry', 'more entries')}.</p>`}`
}
