// Cursors for those who page through us, and a leash for when we page through others.
import { z } from 'zod'
import { timestamp } from '../../schemas/primitives.ts'
import { fromBase64url, toBase64url, utf8 } from '../bytes.ts'
import { canonicalJson } from '../canonical-json.ts'
import { sha256Hex } from '../hash.ts'
import { parseJson } from '../json.ts'
import { DAY, MINUTE, toTimestamp } from '../time.ts'
import { Refusal } from './refusal.ts'

const shortDigest = (text: string): string => sha256Hex(text).slice(0, 16)

const cursor = z.strictObject({ v: z.literal(1), t: timestamp, o: z.string(), q: z.string() })

/** It needs no signature: a forged one could only name another place in a list that is public. */
export const writeCursor = (position: unknown, query: object, nowMs: number): string =>
  toBase64url(
    utf8(
      JSON.stringify({
        v: 1,
        t: toTimestamp(nowMs),
        o: JSON.stringify(position),
        q: shortDigest(canonicalJson(query)),
      }),
    ),
  )

function decode<Position>(text: string, schema: z.ZodType<Position>) {
  try {
    const fields = cursor.parse(parseJson(fromBase64url(text)))
    return { ...fields, position: schema.parse(parseJson(fields.o)) }
  } catch {
    throw new Refusal('malformed', 'the cursor is malformed')
  }
}

export function readCursor<Position>(
  text: string,
  schema: z.ZodType<Position>,
  query: object,
  nowMs: number,
): Position {
  const { t, q, position } = decode(text, schema)
  const age = nowMs - Date.parse(t)
  if (q !== shortDigest(canonicalJson(query))) throw new Refusal('malformed', 'the cursor belongs to another query')
  if (!(age <= DAY && age >= -5 * MINUTE)) throw new Refusal('malformed', 'the cursor has expired')
  return position
}

export const MAX_PAGES = 200

/** Adds a page to a run's trail, unless the run has been there before or has gone on too long. */
export function extendTrail(trail: string[], page: string): string[] {
  if (trail.includes(shortDigest(page))) throw new Refusal('invalid', 'its pages form a loop')
  if (trail.length >= MAX_PAGES) throw new Refusal('invalid', `it has more than ${MAX_PAGES} pages`)
  return [...trail, shortDigest(page)]
}
