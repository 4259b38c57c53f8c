// Opening a submission, and describing one to its account.
import { randomBytes } from 'node:crypto'
import { adviceFor, challengeName, challengeValue } from '../core/challenge.ts'
import { newId } from '../infra/ids.ts'
import { EXPIRED_REASON, expireIfOverdue, promote, storedChain } from '../infra/postgres/challenges.ts'
import { inTransaction, type Transaction } from '../infra/postgres/client.ts'
import { readSwitches } from '../infra/postgres/deployment.ts'
import { enqueue } from '../infra/postgres/outbox.ts'
import {
  insertSubmission,
  liveTwin,
  type NewSubmission,
  type SubmissionRow,
  type TrackedSubmission,
} from '../infra/postgres/submissions.ts'
import { findDelivery } from '../infra/postgres/webhooks.ts'
import { type ChallengeCheck, submissionQueued, submissionReceived } from '../schemas/events.ts'
import type { SubmissionReply, SubmissionSummary } from '../schemas/replies.ts'
import { ApiError, conflict } from './errors.ts'
import type { ApiDeps } from './route.ts'

const checkOf = ({ id, domain, challenge_value, expires_at }: SubmissionRow, round: number): ChallengeCheck => ({
  submission_id: id,
  domain,
  value: challenge_value as string,
  expires_at,
  round,
})

/** Stores the submission with its first DNS check, so that a 202 means committed. */
export async function openSubmission(
  { settings }: ApiDeps,
  tx: Transaction,
  fields: Omit<NewSubmission, 'id' | 'challenge_value'>,
): Promise<TrackedSubmission> {
  if ((await readSwitches(tx)).winding_down_since) {
    throw new ApiError(410, 'REGISTRY_CLOSED', 'the registry has been wound down, and takes no more submissions')
  }
  const submission = { ...fields, id: newId(), challenge_value: challengeValue(settings.realm.app, randomBytes(32)) }
  // The twin can end between the two statements, and then there is room after all.
  for (;;) {
    const row = await insertSubmission(tx, submission, settings.dns.challengeTtlMs)
    if (row) {
      await enqueue(tx, [(row.dns_queued ? submissionQueued : submissionReceived)(checkOf(row, 0))])
      return { ...row, status: 'pending_dns_verification' }
    }
    const twin = await liveTwin(tx, submission)
    const what = fields.withdraws_id ? 'a withdrawal of this opt-out' : 'a submission for this domain, scope and policy'
    if (twin && !(await expireIfOverdue(tx, twin)))
      throw conflict('ALREADY_PENDING', `${what} is already under way`, twin)
  }
}

/** Somebody is waiting for this one, so it leaves the slow lane. */
export async function checkSoon({ database, settings, onEmit }: ApiDeps, submission: TrackedSubmission): Promise<void> {
  if (submission.status !== 'pending_dns_verification' || !submission.dns_queued) return
  await inTransaction(database, async (tx) => {
    const round = await promote(tx, submission.id, settings.dns.pollIntervalMs)
    if (round !== undefined) await enqueue(tx, [submissionReceived(checkOf(submission, round))])
  })
  onEmit()
}

function reasonFor({ status, waiting_reason, state_reason }: TrackedSubmission): string | null | undefined {
  if (status === 'expired') return EXPIRED_REASON
  return status === 'pending_anchor' ? waiting_reason : state_reason
}

export function summarise({ settings, publicUrl }: ApiDeps, submission: TrackedSubmission): SubmissionSummary {
  const { id, status, domain, policy, scope, submitted_at, expires_at, challenge_value } = submission
  const record_name = challengeName(settings.realm.app, domain)
  const awaitsDns = status === 'pending_dns_verification' && challenge_value !== null
  return {
    submission_id: id,
    status,
    type: submission.withdraws_id ? 'domain_optout_withdrawal' : 'domain_optout',
    domain,
    policy,
    scope,
    effective_from: submission.effective_from ?? undefined,
    withdraws_submission_id: submission.withdraws_id ?? undefined,
    withdrawal_reason: submission.withdrawal_reason ?? undefined,
    submitted_at,
    dns_verified_at: submission.dns_verified_at ?? undefined,
    reason: reasonFor(submission) ?? undefined,
    challenge: awaitsDns ? { record_name, record_type: 'TXT', record_value: challenge_value, expires_at } : undefined,
    batch_id: submission.batch_id ?? undefined,
    status_url: `${publicUrl}/v1/optouts/${id}`,
  }
}

async function dnsOf({ database, settings }: ApiDeps, submission: TrackedSubmission): Promise<SubmissionReply['dns']> {
  const { id, domain, dns_checked_at, dns_observations, dns_verified_at } = submission
  if (!dns_checked_at || !dns_observations) return undefined
  const name = challengeName(settings.realm.app, domain)
  return {
    checked_at: dns_checked_at,
    resolvers: dns_observations.map((seen) => ({ ...seen, advice: adviceFor(seen, name) })),
    dnssec_chain: dns_verified_at ? await storedChain(database, id) : [],
  }
}

async function webhookOf(
  { database }: ApiDeps,
  { id, webhook_url: url }: TrackedSubmission,
): Promise<SubmissionReply['webhook']> {
  if (!url) return undefined
  const delivery = await findDelivery(database, id)
  if (!delivery) return { url, state: 'awaiting_anchor', attempt_count: 0, attempts: [] }
  const { state, attempt_count, attempts, next_attempt_at } = delivery
  return {
    url,
    state,
    delivery_id: delivery.id,
    attempt_count,
    attempts,
    next_attempt_at: next_attempt_at ?? undefined,
  }
}

export async function describe(deps: ApiDeps, submission: TrackedSubmission): Promise<SubmissionReply> {
  const isVisible = submission.status === 'anchored' || submission.status === 'withdrawn'
  const [bundle, dns, webhook] = await Promise.all([
    isVisible ? deps.evidence.bundle(submission.id) : undefined,
    dnsOf(deps, submission),
    webhookOf(deps, submission),
  ])
  return { ...summarise(deps, submission), ...bundle, dns, webhook }
}
