import { Finding, type Report, type Verdict } from '../core/verify/report.ts'
import { describeError } from '../infra/errors.ts'
import { plain } from './output.ts'

const MARKS: Record<Verdict, string> = { valid: 'ok  ', invalid: 'FAIL', undetermined: '??  ' }

/** Each check on a line under its subject, then the verdict. */
export function reportLines({ verdict, code, checks }: Report): string[] {
  const lines = checks.flatMap((check, index) => [
    ...(check.subject === checks[index - 1]?.subject ? [] : [check.subject]),
    `  ${MARKS[check.verdict]} ${check.check.padEnd(16)} ${check.code ? `${check.code}: ` : ''}${check.detail}`,
  ])
  return [...lines, code ? `${verdict}: ${code}` : verdict].map(plain)
}

/** With its code, where a check failed. */
export const describeRefusal = (error: unknown): string =>
  error instanceof Finding ? `${error.code}: ${error.message}` : describeError(error)
