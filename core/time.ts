import type { Timestamp } from '../schemas/primitives.ts'

export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

/** The whole second that contains `epochMs`. */
export const toTimestamp = (epochMs: number): Timestamp => `${new Date(epochMs).toISOString().slice(0, 19)}Z`

export const earlier = (a: Timestamp, b: Timestamp): Timestamp => (a.localeCompare(b) < 0 ? a : b)
export const later = (a: Timestamp, b: Timestamp): Timestamp => (a.localeCompare(b) > 0 ? a : b)

// A space before the offset is a "+" that a query string decoded.
const TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,]\d+)?)?(?: ?(?:Z|UTC)| ?([+ -])(\d\d)(?::?(\d\d))?))?$/i

/** Reads an RFC 3339 time with any offset or fraction, or a date alone as midnight UTC. A time needs its zone. */
export function parseTime(input: string): Timestamp | undefined {
  const match = TIME.exec(input.trim())
  if (!match) return undefined
  const [, date, clock = '00:00', seconds = '00', sign, offsetHours = '0', offsetMinutes = '0'] = match
  const written = `${date}T${clock}:${seconds === '60' ? '59' : seconds}Z`
  const local = Date.parse(written)
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(local) || toTimestamp(local) !== written) return undefined
  if (Number(offsetHours) > 23 || Number(offsetMinutes) > 59) return undefined
  const offset = (Number(offsetHours) * HOUR + Number(offsetMinutes) * MINUTE) * (sign === '-' ? -1 : 1)
  const year = new Date(local - offset).getUTCFullYear()
  return year >= 1 && year <= 9999 ? toTimestamp(local - offset) : undefined
}

const UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY }

/** Reads `500ms`, `60s`, `5m`, `1h` or `30d` as milliseconds. */
export function parseDuration(input: string): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(input.trim().toLowerCase()) ?? []
  const duration = Math.round(Number(amount) * (UNITS[unit] ?? Number.NaN))
  return Number.isSafeInteger(duration) ? duration : undefined
}

/** The start of the calendar quarter, in UTC, that is `offset` quarters after the one containing `time`. */
export function quarterStart(time: Timestamp, offset = 0): Timestamp {
  const date = new Date(time)
  return toTimestamp(Date.UTC(date.getUTCFullYear(), (Math.floor(date.getUTCMonth() / 3) + offset) * 3))
}

/** Windows are aligned to their interval, so an hourly one closes on the hour. */
export const windowEnd = (now: number, intervalMs: number): number => now - (now % intervalMs) + intervalMs
