import type { SubmissionSummary } from '../clients/typescript/index.ts'

type Challenge = NonNullable<SubmissionSummary['challenge']>

/** RFC 1035 §5.1: anything that could end the name or the string is written as a decimal escape. */
const escaped = (text: string, safe: RegExp): string =>
  Array.from(Buffer.from(text), (byte) => {
    const char = String.fromCharCode(byte)
    return safe.test(char) ? char : `\\${String(byte).padStart(3, '0')}`
  }).join('')

/** A short lifetime, so that a mistake is not cached for long. */
export const zoneLine = ({ record_name, record_value }: Challenge): string =>
  `${escaped(record_name, /[\w.-]/)}. 300 IN TXT "${escaped(record_value, /[\w+/=.-]/)}"`
