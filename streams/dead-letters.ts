import { toBase64 } from '../core/bytes.ts'
import { toTimestamp } from '../core/time.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import type { Bus } from './connection.ts'
import { DEAD_LETTERS, deadSubject, ensureStream, isNotFound } from './definitions.ts'

/** Leaves room for base64 and the reason under NATS's limit of 1 MiB. Our own messages are far smaller. */
const MAX_KEPT_BYTES = 512 * 1024

type Corpse = { subject: string; id: string | undefined; reason: string; data: Uint8Array }

export async function publishDeadLetter(bus: Bus, { subject, id, reason, data }: Corpse): Promise<void> {
  await ensureStream(bus, DEAD_LETTERS)
  const letter = { subject, id, reason: reason.slice(0, 2000), data: toBase64(data.subarray(0, MAX_KEPT_BYTES)) }
  await bus.jetStream.publish(deadSubject(subject), JSON.stringify(letter))
}

export type StrayLetter = { sequence: number; subject: string; reason: string; at: Timestamp }

const MAX_LISTED = 1000

/** The latest dead letters that were never work of ours. The others are listed from the outbox, which outlives NATS. */
export async function strayLetters(bus: Bus): Promise<StrayLetter[]> {
  await ensureStream(bus, DEAD_LETTERS)
  const { messages, first_seq, last_seq } = (await bus.manager.streams.info(DEAD_LETTERS.name)).state
  const letters: StrayLetter[] = []
  for (let seq = Math.max(first_seq, last_seq - MAX_LISTED + 1); messages > 0 && seq <= last_seq; seq++) {
    const stored = await bus.manager.streams
      .getMessage(DEAD_LETTERS.name, { seq })
      .catch((error) => (isNotFound(error) ? undefined : Promise.reject(error)))
    if (!stored) continue // An operator deleted it, or it has just aged out.
    const { id, subject, reason } = stored.json<Omit<Corpse, 'data'>>()
    if (!id) letters.push({ sequence: seq, subject, reason, at: toTimestamp(stored.time.getTime()) })
  }
  return letters
}
