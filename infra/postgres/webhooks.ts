import type { Timestamp } from '../../schemas/primitives.ts'
import type { WebhookAttempt } from '../../schemas/replies.ts'
import { asJson, type Sql, type Transaction } from './client.ts'

const ATTEMPTS_KEPT = 20

type DeliveryRow = {
  id: string
  state: 'pending' | 'delivered' | 'abandoned'
  attempt_count: number
  attempts: WebhookAttempt[]
  next_attempt_at: Timestamp | null
}

/** The submissions among these leaves that asked for a webhook. */
export const wantingWebhooks = async (sql: Sql, batchId: string, from: number, to: number): Promise<string[]> =>
  (
    await sql<{ id: string }[]>`
      select submission_id as id from leaves where batch_id = ${batchId} and leaf_index >= ${from} and leaf_index < ${to}
        and (select webhook_url from submissions where id = submission_id) is not null`
  ).map(({ id }) => id)

/** Returns the submissions that had no delivery yet. */
export async function insertDeliveries(
  tx: Transaction,
  rows: { id: string; submission_id: string }[],
): Promise<string[]> {
  const stored = await tx<{ submission_id: string }[]>`
    insert into webhook_deliveries (submission_id, id, next_attempt_at)
    select submission_id, id, now() from json_to_recordset(${asJson(tx, rows)}) as delivery(submission_id text, id text)
    on conflict do nothing returning submission_id`
  return stored.map(({ submission_id }) => submission_id)
}

export const findDelivery = async (sql: Sql, submissionId: string): Promise<DeliveryRow | undefined> =>
  (await sql<DeliveryRow[]>`select * from webhook_deliveries where submission_id = ${submissionId}`)[0]

export type DueDelivery = { id: string; account_id: string; url: string | null; sealed_secret: Uint8Array }

/** The delivery, if this attempt is its next. */
export const dueDelivery = async (sql: Sql, submissionId: string, attempt: number): Promise<DueDelivery | undefined> =>
  (
    await sql<DueDelivery[]>`
      select delivery.id, account_id, webhook_url as url, sealed_webhook_secret as sealed_secret
      from webhook_deliveries as delivery join submissions on submissions.id = submission_id
      join accounts on accounts.id = account_id
      where submission_id = ${submissionId} and delivery.state = 'pending' and attempt_count = ${attempt}`
  )[0]

export type Attempted = {
  submission_id: string
  attempt: number
  outcome: WebhookAttempt
  state: DeliveryRow['state']
  retry_ms: number | null
}

/** Returns the submissions whose attempt this was. */
export async function recordAttempts(tx: Transaction, attempts: Attempted[]): Promise<Set<string>> {
  const rows = await tx<{ submission_id: string }[]>`
    update webhook_deliveries as delivery set state = made.state, attempt_count = attempt_count + 1,
      attempts = case when jsonb_array_length(attempts) < ${ATTEMPTS_KEPT} then attempts else attempts - 0 end || outcome,
      next_attempt_at = now() + retry_ms * interval '1 millisecond'
    from json_to_recordset(${asJson(tx, attempts)})
      as made(submission_id text, attempt int, outcome jsonb, state text, retry_ms float8)
    where delivery.submission_id = made.submission_id and attempt_count = attempt returning delivery.submission_id`
  return new Set(rows.map(({ submission_id }) => submission_id))
}
