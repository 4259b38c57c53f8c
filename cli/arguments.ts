import { parseDomainOrUrl } from '../core/domain.ts'
import { parseTime } from '../core/time.ts'
import { OperatorError } from '../infra/errors.ts'
import { duration, httpUrl, type Kind, port } from '../infra/settings/reader.ts'
import type { Timestamp } from '../schemas/primitives.ts'

export function timeArgument(flag: string, text: string | undefined): Timestamp | undefined {
  const time = text === undefined ? undefined : parseTime(text)
  if (time || text === undefined) return time
  throw new OperatorError(`${flag} must be a date (2026-05-11) or a time with its zone, not ${JSON.stringify(text)}`)
}

/** A flag's value, read as a setting's would be. */
function argument<T>(flag: string, kind: Kind<T>, text: string): T {
  const value = kind.parse(text.trim())
  if (value !== undefined) return value
  throw new OperatorError(`${flag} must be ${kind.expected}${kind.secret ? '' : `, not ${JSON.stringify(text)}`}`)
}

export const urlArgument = (flag: string, text: string): string => argument(flag, httpUrl, text)
export const portArgument = (text: string): number => argument('--port', port, text)
export const durationArgument = (flag: string, text: string): number => argument(flag, duration, text)

export function domainArgument(text: string): string {
  const parsed = parseDomainOrUrl(text)
  if (!parsed.ok) throw new OperatorError(`--domain: ${parsed.problem}`)
  return parsed.domain
}
