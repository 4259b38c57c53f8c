// A submission as its account sees it.
import type { DnsObservation } from '../../schemas/dns.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { Policy, Scope } from '../../schemas/records.ts'
import type { SubmissionStatus } from '../../schemas/replies.ts'
import { arrivalsOf, FAST_LANE_PLACES } from './challenges.ts'
import { milliseconds, type Sql, type Transaction } from './client.ts'

export type Claim = { domain: string; scope: Scope; policy: Policy }

export type NewSubmission = Claim & {
  id: string
  account_id: string
  effective_from: Timestamp | null
  withdraws_id: string | null
  withdrawal_reason: string | null
  webhook_url: string | null
  challenge_value: string
}

export type SubmissionRow = Omit<NewSubmission, 'challenge_value'> & {
  challenge_value: string | null
  submitted_at: Timestamp
  expires_at: Timestamp
  state_reason: string | null
  dns_round: number
  dns_queued: boolean
  dns_checked_at: Timestamp | null
  dns_observations: DnsObservation[] | null
  dns_verified_at: Timestamp | null
}

export type TrackedSubmission = SubmissionRow & {
  status: SubmissionStatus
  batch_id?: string | null
  waiting_reason?: string | null
}

/** Stores nothing if the account already has this opt-out, or this withdrawal, under way or standing. */
export async function insertSubmission(
  tx: Transaction,
  submission: NewSubmission,
  ttlMs: number,
): Promise<SubmissionRow | undefined> {
  const { id, account_id, domain, policy, scope, effective_from, withdraws_id } = submission
  const rows = await tx<SubmissionRow[]>`
    insert into submissions (id, account_id, domain, policy, scope, effective_from, withdraws_id, withdrawal_reason,
      webhook_url, challenge_value, submitted_at, expires_at, dns_queued)
    values (${id}, ${account_id}, ${domain}, ${policy}, ${scope}, ${effective_from}, ${withdraws_id},
      ${submission.withdrawal_reason}, ${submission.webhook_url}, ${submission.challenge_value},
      date_trunc('second', now()), date_trunc('second', now() + ${milliseconds(tx, ttlMs)}),
      exists (${arrivalsOf(tx, tx`${account_id}`)} offset ${FAST_LANE_PLACES - 1}))
    on conflict do nothing returning *`
  return rows[0]
}

// The stages after "verified" are read at the watermark, so that the status never runs ahead of lookups.
const tracked = (sql: Sql) => sql`(
  select submissions.*, documents.id as batch_id, waiting_reason, case
    when state = 'pending' and expires_at < now() then 'expired'
    when state = 'pending' then 'pending_dns_verification'
    when state in ('expired', 'failed') then state
    when state = 'withdrawn' and exists (
      select from records join leaves using (submission_id) join batches on batches.id = batch_id
      where records.withdraws_id = submissions.id and visible_at <= watermark.at) then 'withdrawn'
    when visible_at <= watermark.at then 'anchored'
    when documents.id is not null then 'pending_anchor'
    else 'dns_verified' end as status
  from watermark, submissions left join leaves on submission_id = submissions.id
  left join batches on batches.id = leaves.batch_id left join documents on documents.id = leaves.batch_id
) as tracked`

export const findSubmission = async (sql: Sql, id: string): Promise<TrackedSubmission | undefined> =>
  (await sql<TrackedSubmission[]>`select * from ${tracked(sql)} where id = ${id}`)[0]

/** Keeps the submission in its state, and with its account, until the transaction ends. */
export async function holdSubmission(tx: Transaction, id: string): Promise<TrackedSubmission | undefined> {
  await tx`select from submissions where id = ${id} for no key update`
  return findSubmission(tx, id)
}

type Filter = { before?: string; status?: SubmissionStatus; domain?: string; limit: number }

/** Newest first. */
export const listSubmissions = (sql: Sql, accountId: string, filter: Filter): Promise<TrackedSubmission[]> =>
  sql<TrackedSubmission[]>`
    select * from ${tracked(sql)} where account_id = ${accountId}
      ${filter.before ? sql`and id < ${filter.before}` : sql``}
      ${filter.status ? sql`and status = ${filter.status}` : sql``}
      ${filter.domain ? sql`and domain = ${filter.domain}` : sql``}
    order by id desc limit ${filter.limit}`

/** The visible opt-out that holds this claim, whoever made it. */
export async function anchoredHolder(sql: Sql, { domain, scope, policy }: Claim): Promise<string | undefined> {
  const [row] = await sql<{ submission_id: string }[]>`
    select submission_id from standing_optouts join leaves using (submission_id) join batches on batches.id = batch_id
    where domain = ${domain} and scope = ${scope} and policy = ${policy} and visible_at <= (select at from watermark)`
  return row?.submission_id
}

/** What kept `insertSubmission` from storing this one. */
export async function liveTwin(sql: Sql, twin: Omit<NewSubmission, 'id'>): Promise<string | undefined> {
  const { account_id, domain, scope, policy, withdraws_id } = twin
  const same = withdraws_id
    ? sql`withdraws_id = ${withdraws_id}`
    : sql`withdraws_id is null and (account_id, domain, scope, policy) = (${account_id}, ${domain}, ${scope}, ${policy})`
  return (await sql<{ id: string }[]>`select id from submissions where state in ('pending', 'verified') and ${same}`)[0]
    ?.id
}

export async function failSubmissions(tx: Transaction, ids: string[], reason: string): Promise<void> {
  if (ids.length === 0) return
  await tx`
    update submissions set state = 'failed', state_reason = ${reason}, challenge_value = null where id = any(${ids}::text[])`
}

/** Hands an opt-out to another account. The old owner's webhook and unproven withdrawal do not come along. */
export async function moveSubmission(tx: Transaction, submission: SubmissionRow, accountId: string): Promise<void> {
  const { id, domain, scope, policy } = submission
  const inTheWay = await tx<{ id: string }[]>`
    select id from submissions where id <> ${id} and ((state = 'pending' and withdraws_id = ${id})
      or (state in ('pending', 'verified') and withdraws_id is null
        and (account_id, domain, scope, policy) = (${accountId}, ${domain}, ${scope}, ${policy}))) for no key update`
  const ids = inTheWay.map((row) => row.id)
  await failSubmissions(tx, ids, `the operator moved opt-out ${id} between accounts`)
  await tx`update submissions set account_id = ${accountId}, webhook_url = null where id = ${id}`
}
