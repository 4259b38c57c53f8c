import { createHmac } from 'node:crypto'
import { HOUR, SECOND, toTimestamp } from '../core/time.ts'
import { secretPurpose } from '../infra/credentials.ts'
import { describeError } from '../infra/errors.ts'
import type { Evidence } from '../infra/evidence.ts'
import { newId } from '../infra/ids.ts'
import type { Vault } from '../infra/keys/vault.ts'
import { backoff } from '../infra/loops.ts'
import type { Metrics } from '../infra/metrics.ts'
import { findBatch } from '../infra/postgres/batches.ts'
import type { Database } from '../infra/postgres/client.ts'
import * as webhooks from '../infra/postgres/webhooks.ts'
import type { GuardedClient } from '../infra/webhooks/client.ts'
import { createSlots } from '../infra/webhooks/slots.ts'
import { batchVisible, type EventOf, recordVisible } from '../schemas/events.ts'
import type { WebhookAttempt } from '../schemas/replies.ts'
import type { Processor } from '../streams/processor.ts'

const LEAVES_PER_STEP = 2048
const RETRY_FOR_MS = 48 * HOUR

/** Queues a delivery for each record of a visible batch that asked for one. */
export const announcer = (): Processor<EventOf<typeof batchVisible>> => ({
  name: 'announcer',
  consumes: batchVisible,
  batchSize: 1,
  async handle([event], tx) {
    const batch = event && (await findBatch(tx, event.batch_id))
    if (!batch?.visible_at || !event) throw new Error('the batch is not visible')
    const end = event.from + LEAVES_PER_STEP
    const ids = await webhooks.wantingWebhooks(tx, batch.id, event.from, end)
    const deliveries = ids.map((submission_id) => ({ submission_id, id: newId() }))
    const queued = await webhooks.insertDeliveries(tx, deliveries)
    return [
      ...queued.map((submission_id) => recordVisible({ submission_id, attempt: 0, deferrals: 0 })),
      ...(end < batch.leaf_count ? [batchVisible({ batch_id: batch.id, from: end })] : []),
    ]
  },
})

type Deps = {
  database: Database
  evidence: Evidence
  vault: Vault
  metrics: Metrics
  client: GuardedClient
  retryMs: number
}
type Due = EventOf<typeof recordVisible>
type Prepared = { due: Due; made?: webhooks.Attempted; deferred?: true }

/** The wait after a failed attempt, or null once the waits have added up to two days. */
export function retryDelay(attempt: number, firstMs: number): number | null {
  let waited = 0
  for (let failures = 1; failures <= attempt; failures++) waited += backoff(failures, firstMs, HOUR)
  return waited < RETRY_FOR_MS ? backoff(attempt + 1, firstMs, HOUR) : null
}

/** Posts the bundle, signed with the account's secret, until the endpoint takes it. */
export function notifier({ database, evidence, vault, metrics, client, retryMs }: Deps): Processor<Due, Prepared> {
  const inSlot = createSlots()

  async function post({ id, account_id, sealed_secret }: webhooks.DueDelivery, url: string, submissionId: string) {
    const bundle = await evidence.bundle(submissionId)
    if (!bundle) return undefined // Its stamp is up to a second ahead, and verify_url does not answer until then.
    const body = JSON.stringify(bundle)
    const hmac = createHmac('sha256', vault.open(secretPurpose(account_id), sealed_secret))
      .update(body)
      .digest('hex')
    const headers = {
      'content-type': 'application/json',
      'x-akaeon-signature': `sha256=${hmac}`,
      'x-akaeon-delivery': id,
    }
    const at = toTimestamp(Date.now())
    return client.post(url, headers, body).then(
      (http_status): WebhookAttempt => ({ at, http_status }),
      (error): WebhookAttempt => ({
        at,
        error: describeError(error)
          .replace(/[^ -~]/g, '?')
          .slice(0, 200),
      }),
    )
  }

  return {
    name: 'notifier',
    consumes: recordVisible,
    capacity: 4096,

    async prepare(due) {
      const { submission_id, attempt } = due
      const delivery = await webhooks.dueDelivery(database, submission_id, attempt)
      if (!delivery) return { due }
      const { url, account_id } = delivery
      const outcome: WebhookAttempt | undefined = url
        ? await inSlot(account_id, url, () => post(delivery, url, submission_id))
        : { at: toTimestamp(Date.now()), error: 'the operator removed the URL' }
      if (!outcome) return { due, deferred: true }
      const delivered = Math.floor((outcome.http_status ?? 0) / 100) === 2
      metrics.webhookAttempts.inc({ outcome: delivered ? 'delivered' : 'failed' })
      const retry_ms = delivered || !url ? null : retryDelay(attempt, retryMs)
      const state = delivered ? 'delivered' : retry_ms === null ? 'abandoned' : 'pending'
      return { due, made: { submission_id, attempt, outcome, state, retry_ms } }
    },

    // A crash before this commit delivers again, under the same delivery id.
    async handle(batch, tx) {
      const attempts = batch.flatMap(({ made }) => made ?? [])
      const recorded = await webhooks.recordAttempts(tx, attempts)
      return batch.flatMap(({ due, made, deferred }) => {
        const deferrals = due.deferrals + 1
        if (deferred)
          return [recordVisible({ ...due, deferrals }, backoff(deferrals, 300, 60 * SECOND) * (0.5 + Math.random()))]
        if (!made?.retry_ms || !recorded.delete(due.submission_id)) return []
        return [recordVisible({ ...due, attempt: due.attempt + 1, deferrals: 0 }, made.retry_ms)]
      })
    },

    close: client.close,
  }
}
