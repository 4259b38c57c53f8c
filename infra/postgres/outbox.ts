// A row of the outbox is a piece of work. It is written with the result that calls for it, published when due, and
// deleted by the transaction that does it. Whatever NATS loses is therefore still here.
import type { Outgoing } from '../../schemas/events.ts'
import { one, type Sql, type Transaction } from './client.ts'

export type OutboxRow = { id: string; subject: string; payload: string; sends: number }
export type Ticket = { id: string; payload: string }

export async function enqueue(sql: Sql, events: Outgoing[]): Promise<void> {
  if (events.length === 0) return
  await sql`
    insert into outbox (subject, payload, weight, due_at)
    select subject, payload, weight, clock_timestamp() + delay * interval '1 millisecond'
    from unnest(
      ${events.map(({ subject }) => subject)}::text[],
      ${events.map(({ event }) => JSON.stringify(event))}::text[],
      ${events.map(({ weight = 1 }) => weight)}::int[],
      ${events.map(({ delayMs }) => delayMs)}::float8[]
    ) as event(subject, payload, weight, delay)`
}

/** Marks due rows as sent before they are. If the process dies in between, the reconciler finds them. */
export const takeDue = (sql: Sql, limit: number): Promise<OutboxRow[]> => sql<OutboxRow[]>`
  update outbox set sent_at = now(), sends = sends + 1
  where id = any(array(
    select id from outbox where sent_at is null and dead_reason is null and due_at <= now()
    order by due_at limit ${limit} for update skip locked))
  returning id, subject, payload, sends`

export async function markUnsent(sql: Sql, ids: string[]): Promise<void> {
  await sql`update outbox set sent_at = null where id = any(${ids}::uuid[])`
}

const matching = (sql: Sql, subject: string, tickets: Ticket[]) => sql`
  unnest(${tickets.map(({ id }) => id)}::uuid[], ${tickets.map(({ payload }) => payload)}::text[]) as ticket(id, payload)
  where outbox.id = ticket.id and outbox.payload = ticket.payload and outbox.subject = ${subject}`

const idsOf = (rows: readonly { id: string }[]): Set<string> => new Set(rows.map(({ id }) => id))

/** Which of these messages are work that we wrote and have not done yet. */
export const stillToDo = async (sql: Sql, subject: string, tickets: Ticket[]): Promise<Set<string>> =>
  idsOf(await sql<{ id: string }[]>`select outbox.id from outbox, ${matching(sql, subject, tickets)}`)

/** Like `stillToDo`, and makes them this transaction's. A second copy waits here, then finds nothing. */
export const claim = async (tx: Transaction, subject: string, tickets: Ticket[]): Promise<Set<string>> =>
  idsOf(await tx<{ id: string }[]>`delete from outbox using ${matching(tx, subject, tickets)} returning outbox.id`)

/** Counts a failure and schedules another try, each twice as far off. Returns the count, or 0 if the work is done. */
export async function retryLater(sql: Sql, id: string, firstDelayMs: number): Promise<number> {
  const [row] = await sql<{ failures: number }[]>`
    update outbox set failures = failures + 1, sent_at = null,
      due_at = now() + ${firstDelayMs}::float8 * 2 ^ least(failures, 10) * interval '1 millisecond'
    where id = ${id} returning failures`
  return row?.failures ?? 0
}

/** Keeps the row, so that a dead letter outlives the NATS store, but stops sending it. */
export async function park(sql: Sql, id: string, reason: string): Promise<void> {
  // A reason can quote the input at fault, and Postgres stores no NUL.
  await sql`update outbox set dead_reason = ${reason.replaceAll('\0', '\\0')}, due_at = now() where id = ${id}`
}

export const subjectsInFlight = async (sql: Sql, olderThanMs: number): Promise<string[]> =>
  (
    await sql<{ subject: string }[]>`
      select distinct subject from outbox
      where dead_reason is null and sent_at < now() - ${olderThanMs}::float8 * interval '1 millisecond'`
  ).map(({ subject }) => subject)

/** Sends stalled work again. With `patient`, the wait doubles with each send, so a long backlog is not multiplied. */
export async function resendStalled(sql: Sql, subject: string, olderThanMs: number, patient: boolean): Promise<number> {
  const { count } = await sql`
    update outbox set sent_at = null where id = any(array(
      select id from outbox where subject = ${subject} and dead_reason is null
        and sent_at < now() - ${olderThanMs}::float8 * 2 ^ least(sends - 1, ${patient ? 6 : 0}) * interval '1 millisecond'
      for update skip locked))`
  return count
}

/** Makes work that waits on a timer due now: all of a subject's, or one event's. */
export async function hurry(sql: Sql, subject: string, event?: unknown): Promise<void> {
  await sql`
    update outbox set due_at = now() where id = any(array(
      select id from outbox where sent_at is null and dead_reason is null and due_at > now() and subject = ${subject}
        ${event === undefined ? sql`` : sql`and payload = ${JSON.stringify(event)}`}
      for update skip locked))`
}

export const isScheduled = async (sql: Sql, subject: string): Promise<boolean> =>
  one(await sql<{ found: boolean }[]>`select exists (select from outbox where subject = ${subject}) as found`).found

/** The weight of the work that is due and not done, in up to `most` rows. Each half has its index. */
export async function countDue(sql: Sql, subjects: string[], most: number): Promise<number> {
  const live = sql`select weight from outbox where dead_reason is null and subject = any(${subjects}::text[])`
  const rows = await sql<{ n: number }[]>`
    select coalesce(sum(weight), 0) as n from (
      ${live} and sent_at is not null union all ${live} and sent_at is null and due_at <= now() limit ${most}) as due`
  return one(rows).n
}

export type ParkedRow = { id: string; subject: string; reason: string; at: string }

export const parkedRows = (sql: Sql): Promise<ParkedRow[]> => sql<ParkedRow[]>`
  select id, subject, dead_reason as reason, due_at as at from outbox where dead_reason is not null order by due_at`

/** Puts dead letters back to work: these, or all of them. Returns the ids that it found. */
export async function unpark(sql: Sql, ids?: string[]): Promise<Set<string>> {
  return idsOf(
    await sql<{ id: string }[]>`
      update outbox set dead_reason = null, failures = 0, sent_at = null, due_at = now()
      where dead_reason is not null ${ids ? sql`and id::text = any(${ids}::text[])` : sql``} returning id`,
  )
}
