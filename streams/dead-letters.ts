import { toBase64 } from '../core/bytes.ts'
import type { Bus } from './connection.ts'
import { DEAD_LETTERS, deadSubject, ensureStream } from './definitions.ts'

/** Leaves room for base64 and the reason under NATS's limit of 1 MiB. Our own messages are far smaller. */
const MAX_KEPT_BYTES = 512 * 1024

type Corpse = { subject: string; id: string | undefined; reason: string; data: Uint8Array }

export async function publishDeadLetter(bus: Bus, { subject, id, reason, data }: Corpse): Promise<void> {
  await ensureStream(bus, DEAD_LETTERS)
  const letter = { subject, id, reason: reason.slice(0, 2000), data: toBase64(data.subarray(0, MAX_KEPT_BYTES)) }
  await bus.jetStream.publish(deadSubject(subject), JSON.stringify(letter))
}
