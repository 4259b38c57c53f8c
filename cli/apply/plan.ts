// The difference between a list and an account.
import type { Optout, SubmissionSummary } from '../../clients/typescript/index.ts'
import { covers } from '../../core/domain.ts'
import type { Wanted } from './wanted.ts'

export type Action =
  | 'submit'
  | 'pending'
  | 'keep'
  /** Listed, and its withdrawal still awaits DNS: that is cancelled. */
  | 'reinstate'
  | 'unlisted'
  | 'withdraw'
  | 'withdrawing'
  /** Unlisted, but another opt-out for a name that it covers is not anchored yet, and that name must not go without. */
  | 'withdraw_later'

export type Step = Optout & {
  action: Action
  line?: number
  submission_id?: string
  challenge?: SubmissionSummary['challenge']
}

const keyOf = ({ domain, scope, policy }: Optout): string => `${domain} ${scope} ${policy}`
const UNDER_WAY = ['pending_dns_verification', 'dns_verified', 'pending_anchor']

export function plan(wanted: Wanted[], submissions: SubmissionSummary[], withdraws: boolean): Step[] {
  const live = submissions.filter(
    ({ type, status }) => type === 'domain_optout' && (status === 'anchored' || UNDER_WAY.includes(status)),
  )
  const held = new Map(live.map((submission) => [keyOf(submission), submission]))
  const withdrawals = new Map(
    submissions.filter(({ status }) => UNDER_WAY.includes(status)).map((one) => [one.withdraws_submission_id, one]),
  )
  const listed = new Map(wanted.toReversed().map((optout) => [keyOf(optout), optout]))

  function forListed(optout: Wanted): Step {
    const own = held.get(keyOf(optout))
    if (!own) return { ...optout, action: 'submit' }
    const withdrawal = withdrawals.get(own.submission_id)
    if (withdrawal)
      return {
        ...optout,
        action: withdrawal.challenge ? 'reinstate' : 'withdrawing',
        submission_id: withdrawal.submission_id,
      }
    return {
      ...optout,
      action: own.status === 'anchored' ? 'keep' : 'pending',
      submission_id: own.submission_id,
      challenge: own.challenge,
    }
  }
  const steps = wanted.filter((optout) => listed.get(keyOf(optout)) === optout).map(forListed)
  const coming = steps.filter(({ action }) => action !== 'keep')
  const isBeingReplaced = (old: Optout): boolean =>
    coming.some((next) => covers(next, old.domain) || covers(old, next.domain))

  function forUnlisted({ submission_id, domain, scope, policy, status }: SubmissionSummary): Step {
    const [step, withdrawal] = [{ domain, scope, policy, submission_id }, withdrawals.get(submission_id)]
    if (withdrawal)
      return {
        ...step,
        action: 'withdrawing',
        submission_id: withdrawal.submission_id,
        challenge: withdrawal.challenge,
      }
    if (!withdraws) return { ...step, action: 'unlisted' }
    const mustWait = status === 'anchored' ? isBeingReplaced(step) : status !== 'pending_dns_verification'
    return { ...step, action: mustWait ? 'withdraw_later' : 'withdraw' }
  }
  return [...steps, ...live.filter((submission) => !listed.has(keyOf(submission))).map(forUnlisted)]
}
