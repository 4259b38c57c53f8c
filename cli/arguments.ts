import { parseTime } from '../core/time.ts'
import { OperatorError } from '../infra/errors.ts'
import type { Timestamp } from '../schemas/primitives.ts'

export function timeArgument(flag: string, text: string | undefined): Timestamp | undefined {
  const time = text === undefined ? undefined : parseTime(text)
  if (time || text === undefined) return time
  throw new OperatorError(`${flag} must be a date (2026-05-11) or a time with its zone, not ${JSON.stringify(text)}`)
}
