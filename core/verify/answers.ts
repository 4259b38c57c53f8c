// The checks on what a reply says beyond its bundles: which opt-outs stand, and that there are none.

import type { Answer, BulkReply, Bundle, Moment } from '../../schemas/evidence.ts'
import type { RegistrySignature } from '../../schemas/records.ts'
import { stands } from '../answers.ts'
import { bulkMessage, noOptoutsMessage } from '../messages.ts'
import { withdrawnBy } from '../records.ts'
import { HOUR } from '../time.ts'
import { checkBundle } from './bundle.ts'
import { type Context, requireRealm } from './context.ts'
import { requireSignature, requireTrustedKey } from './keys.ts'
import { type Check, invalid, runCheck, undetermined } from './report.ts'

/** Nobody signs `status`, so it is believed only as far as the withdrawals at hand bear it out. */
function checkStatus(bundle: Bundle, all: Bundle[]): string {
  const { status, withdrawn_at, canonical_record: record } = bundle
  const withdrawal = (bundle.withdrawal ? [bundle.withdrawal] : all)
    .map(({ canonical_record }) => canonical_record)
    .find((other) => withdrawnBy(other) === record.submission_id && other.domain === record.domain)
  if (withdrawal?.type !== 'domain_optout_withdrawal') {
    throw invalid('STATUS_MISMATCH', 'the opt-out is shown as withdrawn, without the withdrawal that would prove it')
  }
  if (status !== 'withdrawn' || (withdrawn_at ?? withdrawal.withdrawn_at) !== withdrawal.withdrawn_at) {
    throw invalid('STATUS_MISMATCH', `the opt-out was withdrawn at ${withdrawal.withdrawn_at}, and is not shown so`)
  }
  return `withdrawn by ${withdrawal.submission_id} at ${withdrawal.withdrawn_at}`
}

export async function checkBundles(context: Context, bundles: Bundle[], domain: string | undefined): Promise<Check[]> {
  const all: Bundle[] = bundles.flatMap((bundle) => (bundle.withdrawal ? [bundle, bundle.withdrawal] : [bundle]))
  const withdrawn = new Set(all.map(({ canonical_record }) => withdrawnBy(canonical_record)))
  const checks: Check[] = []
  for (const bundle of all) {
    checks.push(...(await checkBundle(context, bundle, domain)))
    if (
      bundle.status === 'withdrawn' ||
      bundle.withdrawn_at ||
      bundle.withdrawal ||
      withdrawn.has(bundle.submission_id)
    ) {
      checks.push(await runCheck(bundle.submission_id, 'status', () => checkStatus(bundle, all)))
    }
  }
  return checks
}

async function checkAttestation(
  context: Context,
  moment: Moment,
  signature: RegistrySignature | undefined,
  message: string,
): Promise<string> {
  requireRealm(context.realm, { app: context.realm.app, network: moment.network ?? context.realm.network })
  if (!signature) {
    if (moment.degraded_components)
      throw undetermined('REGISTRY_DEGRADED', 'a degraded registry did not attest to this')
    throw invalid('MISSING_ATTESTATION', 'an answer of "no opt-outs" must carry an attestation')
  }
  requireSignature(signature, message)
  if (moment.as_of && moment.as_of > moment.lookup_at) throw invalid('MALFORMED', 'as_of is later than lookup_at')
  requireTrustedKey(await context.trust(), signature, moment.lookup_at, 'signer')
  const when = moment.as_of ? `at ${moment.as_of}, said at ${moment.lookup_at}` : `at ${moment.lookup_at}`
  const caveat = context.hasGateway ? '' : ' (no gateway, so the key catalog was not consulted)'
  return `a trusted key attests that there was no opt-out ${when}${caveat}`
}

const pending = (domain: string): Promise<Check> =>
  runCheck(domain, 'attestation', () => {
    throw undetermined('ANCHOR_PENDING', `a record that covers ${domain} was being anchored: look it up again`)
  })

/** How far a lookup's time may trail the clock that dated a record which the lookup shows. */
export const CLOCK_SLACK = HOUR

/** Nobody signs a reply that has opt-outs, so its time could be set back, or an attestation put beside them. */
function contradiction(
  { as_of, lookup_at }: Moment,
  { domain, optouts }: Answer,
  attested: boolean,
): string | undefined {
  if (attested && optouts.some(stands)) return `the reply both shows an opt-out for ${domain} and attests to none`
  const time = as_of ?? lookup_at
  const later = optouts
    .map(({ canonical_record }) => canonical_record.dns_verified_at)
    .find((made) => Date.parse(made) > Date.parse(time) + CLOCK_SLACK)
  return later && `the reply describes ${time} and shows a record made at ${later}`
}

export async function checkAnswer(
  context: Context,
  moment: Moment,
  answer: Answer,
  attestedInBulk = false,
): Promise<Check[]> {
  const { domain, optouts, no_optouts_attestation: signature } = answer
  const checks = await checkBundles(context, optouts, domain)
  const problem = contradiction(moment, answer, attestedInBulk || signature !== undefined)
  if (problem) checks.push(await runCheck(domain, 'status', () => Promise.reject(invalid('STATUS_MISMATCH', problem))))
  if (optouts.some(stands)) return checks
  if (answer.anchor_pending) return [...checks, await pending(domain)]
  const message = noOptoutsMessage(context.realm.app, domain, moment)
  return [...checks, await runCheck(domain, 'attestation', () => checkAttestation(context, moment, signature, message))]
}

/** The names that a bulk attestation speaks for. */
export const isAttestedInBulk = (answer: Answer): boolean => answer.optouts.length === 0 && !answer.anchor_pending

export const answersOf = ({ results }: BulkReply): Answer[] =>
  results.filter((result): result is Answer => result.optouts !== undefined)

export async function checkBulk(context: Context, reply: BulkReply): Promise<Check[]> {
  const answers = answersOf(reply)
  const names = new Set(answers.filter(isAttestedInBulk).map(({ domain }) => domain))
  const checks: Check[] = []
  for (const answer of answers) {
    if (!isAttestedInBulk(answer)) checks.push(...(await checkAnswer(context, reply, answer, names.has(answer.domain))))
  }
  const message = bulkMessage(context.realm.app, [...names], reply)
  const subject = `${names.size} names with no opt-out`
  const attested = () => checkAttestation(context, reply, reply.bulk_attestation, message)
  return [...checks, await runCheck(subject, 'attestation', attested)]
}
