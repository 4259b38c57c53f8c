// What a dropped file says it is, and which of its words no signature covers.
import { html } from 'hono/html'
import { stands } from '../../../core/answers.ts'
import { answersOf, isAttestedInBulk } from '../../../core/verify/answers.ts'
import {
  type Answer,
  type BulkReply,
  type Bundle,
  bulkReply,
  bundle,
  lookupReply,
  type Moment,
} from '../../../schemas/evidence.ts'
import { callout, counted, type Html, time } from './words.ts'

type Claims = { summary?: Html; bundles: Bundle[] }

const when = ({ as_of, lookup_at }: Moment): Html => time(as_of ?? lookup_at)
const limit = (text: string): Html => callout('unsure', 'What the checks do not cover', text)

/** Only "no opt-out" is signed. Records can be cut from any other answer, and every check still passes. */
function unsignedParts({ proof }: Moment, answers: Answer[]): Html | false {
  if (!answers.some(({ optouts }) => optouts.some(stands))) return false
  return limit(
    proof
      ? 'Nobody signs an answer that shows an opt-out. Its time, and that it leaves out nothing newer than its checkpoint, are the file’s own word.'
      : 'Nobody signs an answer that shows an opt-out. Its time, and that it leaves out no other opt-out or withdrawal, are the file’s own word.',
  )
}

const nameList = (heading: string, names: string[]): Html | false =>
  names.length > 0 && html`<details><summary>${heading}</summary><p>${names.join(', ')}</p></details>`

function bulkClaims(reply: BulkReply): Claims {
  const answers = answersOf(reply)
  const bundles = answers.flatMap(({ optouts }) => optouts)
  const free = [...new Set(answers.filter(isAttestedInBulk).map(({ domain }) => domain))]
  // An error can be put in the place of an opt-out.
  const unanswered = reply.results.flatMap(({ domain, optouts }) => (optouts ? [] : [JSON.stringify(domain ?? null)]))
  const errors = `${counted(unanswered.length, 'entry holds', 'entries hold')} an error in place of an answer`
  const summary = html`<p>It reads as a lookup of ${counted(reply.results.length, 'name')} for ${when(reply)},
      with ${counted(bundles.length, 'record')}. It says nothing about a name that it does not list.</p>
    ${unanswered.length > 0 && callout('unsure', errors, 'That is not signed, and does not mean that there is no opt-out.')}
    ${nameList('The entries with no answer', unanswered)} ${unsignedParts(reply, answers)}
    ${nameList(`The ${counted(free.length, 'name')} for which the file shows no record`, free)}`
  return { summary, bundles }
}

export function claimsOf(evidence: unknown): Claims {
  const single = bundle.safeParse(evidence).data
  if (single) {
    const summary = html`<p>It reads as one record’s bundle.</p>
      ${limit(`A bundle cannot show ${stands(single) ? 'that its opt-out has not been withdrawn, nor ' : ''}what other opt-outs cover the domain.`)}`
    return { summary, bundles: [single] }
  }
  const reply = lookupReply.safeParse(evidence).data
  if (reply) {
    const summary = html`<p>It reads as a lookup of <strong>${reply.domain}</strong> for ${when(reply)},
      with ${counted(reply.optouts.length, 'record')}.</p>${unsignedParts(reply, [reply])}`
    return { summary, bundles: reply.optouts }
  }
  const bulk = bulkReply.safeParse(evidence).data
  return bulk ? bulkClaims(bulk) : { bundles: [] }
}
