import { z } from 'zod'
import { parseJson } from '../core/json.ts'
import { describeError } from '../infra/errors.ts'
import type { Ticket } from '../infra/postgres/outbox.ts'
import { firstProblem } from '../schemas/primitives.ts'

const envelope = z.object({ id: z.uuid(), event: z.record(z.string(), z.unknown()) })

/** A message is its outbox row's id and payload. */
export const seal = ({ id, payload }: Ticket): string => `{"id":"${id}","event":${payload}}`

export type Opened<Event> = { ticket: Ticket; event: Event } | { ticket?: Ticket; problem: string }

export function open<Event>(data: Uint8Array, schema: z.ZodType<Event>): Opened<Event> {
  try {
    const outer = envelope.safeParse(parseJson(data))
    if (!outer.success) return { problem: firstProblem(outer.error) }
    const ticket = { id: outer.data.id, payload: JSON.stringify(outer.data.event) }
    const inner = schema.safeParse(outer.data.event)
    return inner.success ? { ticket, event: inner.data } : { ticket, problem: firstProblem(inner.error) }
  } catch (error) {
    return { problem: describeError(error) }
  }
}
