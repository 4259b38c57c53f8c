// Answers a question from the published records, as a recursive resolver would from the zones.
import type { Answer, Question } from 'dns-packet'
import { getDomain } from 'tldts'
import type { StoredRecord } from './records.ts'

export const RCODE = { NOERROR: 0, FORMERR: 1, SERVFAIL: 2, NXDOMAIN: 3 } as const

export type Resolution = { rcode: number; answers?: Answer[]; authorities?: Answer[] }
export type Lookup = (name: string) => StoredRecord[]

/** Only what the replies say: nothing is cached here. */
const TTL_SECONDS = 5
const MAX_ALIASES = 8
const MAX_STRING_BYTES = 255

function characterStrings(text: string): Buffer[] {
  const bytes = Buffer.from(text)
  const count = Math.max(1, Math.ceil(bytes.length / MAX_STRING_BYTES))
  return Array.from({ length: count }, (_, at) => bytes.subarray(at * MAX_STRING_BYTES, (at + 1) * MAX_STRING_BYTES))
}

/** Every registrable domain counts as one zone. */
const soaFor = (name: string): Answer => ({
  type: 'SOA',
  name: getDomain(name, { extractHostname: false }) ?? '.',
  ttl: TTL_SECONDS,
  data: { mname: 'ns.sandbox.invalid', rname: 'hostmaster.sandbox.invalid', serial: 1, minimum: TTL_SECONDS },
})

export function resolve(question: Question, lookup: Lookup): Resolution {
  const answers: Answer[] = []
  let name = question.name
  while (answers.length <= MAX_ALIASES) {
    const records = lookup(name.toLowerCase())
    // RFC 1034 §3.6.2: an alias stands alone, so the newest one hides whatever else is at its name.
    const [target] = records.findLast(({ type }) => type === 'CNAME')?.value ?? []
    if (target !== undefined) {
      answers.push({ type: 'CNAME', name, ttl: TTL_SECONDS, data: target })
      if (question.type === 'CNAME') return { rcode: RCODE.NOERROR, answers }
      name = target
    } else if (question.type === 'TXT' && records.length > 0) {
      const texts = records.map(
        ({ value }): Answer => ({ type: 'TXT', name, ttl: TTL_SECONDS, data: value.flatMap(characterStrings) }),
      )
      return { rcode: RCODE.NOERROR, answers: [...answers, ...texts] }
    } else {
      const rcode = records.length > 0 ? RCODE.NOERROR : RCODE.NXDOMAIN
      return { rcode, answers, authorities: [soaFor(name.toLowerCase())] }
    }
  }
  return { rcode: RCODE.SERVFAIL }
}
