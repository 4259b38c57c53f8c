// How the registry is doing, for lookups, metrics and the operator.
import type { Timestamp } from '../../schemas/primitives.ts'
import { milliseconds, one, type Sql } from './client.ts'

/** The parts that have been failing for longer than `afterMs`. */
export async function degradedComponents(sql: Sql, afterMs: number): Promise<string[]> {
  const since = sql`now() - ${milliseconds(sql, afterMs)}`
  const failing = one(
    await sql<Record<string, boolean>[]>`
      select exists (select from documents where final_at is null and gateways_down_since < ${since}) as arweave_gateway,
        exists (select from batches join placements on document_id = batches.id
          where visible_at is null and stamp < ${since}) as lookup_view`,
  )
  return Object.keys(failing).filter((component) => failing[component])
}

export type Figures = {
  watermark: Timestamp
  watermark_lag_seconds: number
  pending_submissions: number
  records_in_open_batch: number
  unanchored_batches: number
  oldest_unanchored_seconds: number
  documents_not_final: number
  documents_blocked: number
  webhooks_retrying: number
  webhooks_abandoned: number
  dead_letters: number
  audit_mismatches: number
  signing_key_age_seconds: number
}

export async function readFigures(sql: Sql): Promise<Figures> {
  return one(
    await sql<Figures[]>`
      select at as watermark, extract(epoch from clock_timestamp() - at)::float8 as watermark_lag_seconds,
        (select count(*) from submissions where state = 'pending') as pending_submissions,
        (select coalesce(sum(leaf_count), 0) from batches where closed_at is null) as records_in_open_batch,
        (select count(*) from batches where visible_at is null and closed_at is not null) as unanchored_batches,
        coalesce(extract(epoch from now() - least(
          (select min(due_at) from outbox where subject in ('dns.observed', 'record.signed')),
          (select min(dns_verified_at) from batches join leaves on batch_id = batches.id and leaf_index = 0
            join submissions on submissions.id = submission_id where visible_at is null)
        )), 0)::float8 as oldest_unanchored_seconds,
        (select count(*) from documents where final_at is null) as documents_not_final,
        (select count(*) from documents where final_at is null and waiting_reason is not null) as documents_blocked,
        (select count(*) from webhook_deliveries where state = 'pending' and attempt_count > 0) as webhooks_retrying,
        (select count(*) from webhook_deliveries where state = 'abandoned') as webhooks_abandoned,
        (select count(*) from outbox where dead_reason is not null) as dead_letters,
        coalesce((select (body::json ->> 'mismatch_count')::int from documents where type = 'audit_report'
          order by position desc limit 1), 0) as audit_mismatches,
        (select greatest(extract(epoch from now() - max(active_from)), 0)::float8 from signing_keys
          where sealed_private_key is not null) as signing_key_age_seconds
      from watermark`,
  )
}

export type Lag = { subject: string; messages: number; oldest_seconds: number }

/** Work that is due and not done, by subject. Read from the outbox, it also counts what NATS never received. */
export const readLag = (sql: Sql): Promise<Lag[]> => sql<Lag[]>`
  select subject, count(*) as messages, extract(epoch from now() - min(due_at))::float8 as oldest_seconds
  from outbox where dead_reason is null and due_at <= now() group by subject order by subject`

export type Waiting = { id: string; type: string; reason: string }

export const waitingDocuments = (sql: Sql, limit: number): Promise<Waiting[]> => sql<Waiting[]>`
  select id, type, waiting_reason as reason from documents where final_at is null and waiting_reason is not null
  order by position limit ${limit}`

/** Whether verified records have waited for longer than `afterMs` at any step on their way to a block. */
export async function isAnchoringDelayed(sql: Sql, afterMs: number): Promise<boolean> {
  const since = sql`(now() - ${milliseconds(sql, afterMs)})`
  const rows = await sql<{ delayed: boolean }[]>`
    select exists (select from batches where visible_at is null
        and coalesce(closed_at, to_timestamp(closes_at_ms / 1000.0)) < ${since})
      or exists (select from documents where final_at is null and (gateways_down_since < ${since}
        or (type = 'optout_batch' and waiting_reason is not null and created_at < ${since})))
      or exists (select from outbox where subject in ('dns.observed', 'record.signed')
        and dead_reason is null and due_at < ${since}) as delayed`
  return one(rows).delayed
}

export type RecentBatch = { id: string; closed_at: Timestamp; leaf_count: number; mined_at: Timestamp | null }

/** The latest closed batches, newest first, each with the time of its first block once it is visible. */
export const recentBatches = (sql: Sql, limit: number): Promise<RecentBatch[]> => sql<RecentBatch[]>`
  select id, closed_at, leaf_count, (
    select block_timestamp from placements
    where document_id = batches.id and visible_at <= (select at from watermark) order by position limit 1
  ) as mined_at
  from batches where closed_at is not null order by id desc limit ${limit}`
