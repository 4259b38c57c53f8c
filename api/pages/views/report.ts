// The verifier's report: its verdict, and each check.
import { html } from 'hono/html'
import { groupBy } from '../../../core/group.ts'
import type { Check, CheckName, Report, Verdict } from '../../../core/verify/report.ts'
import { badge, callout, counted, type Html, type Tone } from './words.ts'

const CHECKS: Record<CheckName, string> = {
  format: 'Form of the file',
  realm: 'Registry and network',
  domain: 'Domain',
  record_signature: 'Record’s signature',
  inclusion: 'Merkle path',
  transaction: 'Transaction',
  batch: 'Anchored batch',
  block: 'Block time',
  keys: 'Signing keys',
  status: 'Withdrawal status',
  attestation: 'Attestation of no opt-out',
  checkpoint: 'Checkpoint',
  freshness: 'Checkpoint’s age',
  completeness: 'Nothing left out',
  audit_row: 'Audit row',
}

const MARKS: Record<Verdict, [Tone, string]> = {
  valid: ['good', 'Passed'],
  invalid: ['bad', 'Failed'],
  undetermined: ['unsure', 'Undetermined'],
}

export const mark = (verdict: Verdict): Html => badge(...MARKS[verdict])

export function verdictOf({ verdict, checks }: Report, trusting: string): Html {
  const share = `${checks.filter((check) => check.verdict === verdict).length} of ${counted(checks.length, 'check')}`
  if (verdict === 'valid') return callout('good', 'Verified in this browser', `${share} passed, against ${trusting}.`)
  if (verdict === 'invalid')
    return callout('bad', 'Not valid', `${share} failed, against ${trusting}. Do not rely on what this evidence says.`)
  return callout(
    'unsure',
    'Undetermined',
    `${share} could not be decided. None failed, but this is not a pass. The reasons are below.`,
  )
}

export const checkList = (checks: Check[]): Html =>
  html`<ul class="checks">${checks.map(
    ({ check, verdict, code, detail }) => html`<li data-check="${check}" data-verdict="${verdict}">
      <span class="name">${CHECKS[check]}</span>${mark(verdict)}
      <span class="detail">${code && html`<code>${code}</code> `}${detail}</span>
    </li>`,
  )}</ul>`

export const bySubject = (checks: Check[]): [subject: string, checks: Check[]][] => [
  ...groupBy(checks, ({ subject }) => subject),
]

/** A certificate's checks: those of its own record, then those of its withdrawal. */
export function certificateChecks({ checks }: Report): Html {
  const groups = bySubject(checks)
  const heading = (index: number) =>
    groups.length > 1 && html`<h3>${index === 0 ? 'The opt-out' : 'The withdrawal'}</h3>`
  return html`${groups.map(([, own], index) => html`<div class="subject">${heading(index)}${checkList(own)}</div>`)}`
}
