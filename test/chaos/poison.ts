// Messages that can never succeed: strays that only NATS holds, and rows of the outbox.
import { randomUUID } from 'node:crypto'
import { HOUR, toTimestamp } from '../../core/time.ts'
import { newId } from '../../infra/ids.ts'
import type { Database } from '../../infra/postgres/client.ts'
import { submissionReceived } from '../../schemas/events.ts'
import { workSubject } from '../../streams/definitions.ts'
import { until } from '../support/wait.ts'
import type { Scene } from './faults.ts'
import { surely } from './surely.ts'

const STRAYS = [
  '',
  '\0\xff',
  '{"id":',
  '[]',
  '{"id":"00000000-0000-4000-8000-000000000000","event":{"submission_id":7}}',
  '['.repeat(500),
]
const SUBJECTS = [
  'submission.received',
  'dns.observed',
  'record.signed',
  'batch.closed',
  'anchor.sent',
  'batch.anchored',
  'record.visible',
]
const [DOMAIN, REASON] = ['poison.example', 'this row is poisoned']

/** Any transaction that claims a poisoned row fails, and takes the sound work in its batch with it. */
export const armPoison = (sql: Database) =>
  sql
    .unsafe(`
    create function machine.poison() returns trigger language plpgsql as $$ begin raise '${REASON}'; end $$;
    create trigger poison after delete on outbox for each row
      when (old.payload like '%"${DOMAIN}"%') execute function machine.poison()`)
    .simple()

export async function poison({ bus, decks, postgres, history }: Scene) {
  const [stray, data] = [workSubject(decks.deal('subjects', SUBJECTS)), decks.deal('strays', STRAYS)]
  await until('NATS to take it', () => bus.jetStream.publish(stray, data).catch(() => undefined))

  const [id, expires_at] = [randomUUID(), toTimestamp(Date.now() + HOUR)]
  const { subject, event } = submissionReceived({
    submission_id: newId(),
    domain: DOMAIN,
    value: 'x',
    expires_at,
    round: 0,
  })
  await surely(
    () => postgres.sql`
      insert into outbox (id, subject, payload) values (${id}, ${subject}, ${JSON.stringify(event)}) on conflict do nothing`,
  )
  history.poisoned.push(id)
  return true
}

/** Cuts short the back-off of the poisoned rows, and says whether all are parked. */
export async function hurryPoison({ postgres, history }: Scene): Promise<boolean> {
  const { count } = await postgres.sql`
    update outbox set due_at = least(due_at, now()) where id = any(${history.poisoned}::uuid[]) and dead_reason is null`
  return count === 0
}

/** The dead letters must be the poisoned rows, each after retries, and nothing else. */
export async function wrongDeadLetters({ postgres, history }: Scene): Promise<string[]> {
  const parked = await postgres.sql`select id, subject, dead_reason, failures from outbox where dead_reason is not null`
  const due = parked.filter(
    (row) => history.poisoned.includes(row.id) && row.dead_reason.includes(REASON) && row.failures > 1,
  )
  return [
    ...parked.filter((row) => !due.includes(row)).map((row) => `a dead letter on ${row.subject}: ${row.dead_reason}`),
    ...history.poisoned
      .filter((id) => !due.some((row) => row.id === id))
      .map((id) => `poisoned row ${id} was not retried and parked`),
  ]
}
