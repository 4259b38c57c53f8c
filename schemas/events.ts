// The pipeline's internal messages. Each subject has exactly one consuming stage.
import { z } from 'zod'
import { arweaveId, count, domainName, id, timestamp } from './primitives.ts'

/** `weight` is how many submissions the event stands for, if not one. */
export type Outgoing = { subject: string; event: unknown; delayMs: number; weight?: number }

/** Calling a topic makes an event to emit, now or after a delay. */
export type Topic<Event> = {
  (event: Event, delayMs?: number): Outgoing
  subject: string
  schema: z.ZodType<Event>
}

export type EventOf<T> = T extends Topic<infer Event> ? Event : never

export const topic = <Event>(subject: string, schema: z.ZodType<Event>): Topic<Event> =>
  Object.assign((event: Event, delayMs = 0) => ({ subject, event, delayMs }), { subject, schema })

const challengeCheck = z.object({
  submission_id: id,
  domain: domainName,
  value: z.string(),
  expires_at: timestamp,
  round: count,
})
export type ChallengeCheck = z.infer<typeof challengeCheck>

/** A challenge to look for, for the first time or again. */
export const submissionReceived = topic('submission.received', challengeCheck)

/** The same, in a lane of its own for accounts with many pending, so that they hold up nobody else. */
export const submissionQueued = topic('submission.queued', challengeCheck)

/** A message costs more than a signature, so submissions that are ready together travel together. */
const GROUP_SIZE = 100

const group = z.object({ submission_ids: z.array(id).min(1).max(GROUP_SIZE) })
export type Group = z.infer<typeof group>

export const inGroups = (toEvent: Topic<Group>, ids: string[]): Outgoing[] =>
  Array.from({ length: Math.ceil(ids.length / GROUP_SIZE) }, (_, n) => {
    const submission_ids = ids.slice(n * GROUP_SIZE, (n + 1) * GROUP_SIZE)
    return { ...toEvent({ submission_ids }), weight: submission_ids.length }
  })

export const membersOf = (groups: Group[]): string[] => groups.flatMap(({ submission_ids }) => submission_ids)

/** Every resolver has seen these challenges. */
export const dnsObserved = topic('dns.observed', group)

export const recordSigned = topic('record.signed', group)

export const windowDue = topic('window.due', z.object({ batch_id: id }))

const anchoringAttempt = z.object({ document_id: id, attempt: count })

export const batchClosed = topic('batch.closed', anchoringAttempt)

/** A document other than a batch is ready, or any document needs another try. */
export const anchorDue = topic('anchor.due', anchoringAttempt)

const uploadRound = z.object({ tx_id: arweaveId, round: count })

export const anchorSigned = topic('anchor.signed', uploadRound)

export const anchorSent = topic('anchor.sent', uploadRound)

/** A large batch is projected in steps: `from` is the next leaf. */
export const batchAnchored = topic('batch.anchored', z.object({ batch_id: id, from: count }))

/** A batch has become visible. Its webhooks are queued in steps: `from` is the next leaf. */
export const batchVisible = topic('batch.visible', z.object({ batch_id: id, from: count }))

/** `deferrals` counts the times in a row that the endpoint had no free slot. */
export const recordVisible = topic('record.visible', z.object({ submission_id: id, attempt: count, deferrals: count }))

/** A rotation, a compromise or the wind-down has a step left. */
export const keysDue = topic('keys.due', z.object({}))

export const auditDue = topic('audit.due', z.object({ from: timestamp, to: timestamp }))

export const sweepDue = topic('sweep.due', z.object({}))

// Nudges. Their stages read what is to be done from the database.
export const checkpointDue = topic('checkpoint.due', z.object({}))
export const feedDue = topic('feed.due', z.object({}))
export const archiveDue = topic('archive.due', z.object({}))
export const heartbeatDue = topic('heartbeat.due', z.object({}))

export const snapshotDue = topic('snapshot.due', z.object({ as_of: timestamp }))
