// From the bytes of a query to the bytes of its reply, good or faulty.
import dns, { type DecodedPacket, type OptAnswer, type Packet } from 'dns-packet'
import { z } from 'zod'
import { dnsName, resolverIndexes } from './records.ts'
import { type Lookup, RCODE, type Resolution, resolve } from './resolve.ts'

export const dnsFault = z.strictObject({
  /** Absent: all three. */
  resolvers: resolverIndexes.optional(),
  /** Absent: every name. */
  name: dnsName.optional(),
  /** `bogus` is a DNSSEC failure: SERVFAIL, unless the query disables checking. `truncate` spares TCP. */
  kind: z.enum(['silent', 'servfail', 'bogus', 'garbage', 'wrong_id', 'wrong_question', 'truncate']),
})
export type DnsFault = z.infer<typeof dnsFault>

export type Transport = 'udp' | 'tcp'
/** The world as one resolver has it. */
export type View = { lookup: Lookup; faultAt(name: string): DnsFault['kind'] | undefined }

const HEADER_BYTES = 12
const RESPONSE_BIT = 0x80
const PLAIN_UDP_BYTES = 512
const LARGEST_UDP_BYTES = 4096
const LARGEST_TCP_BYTES = 65_535

const ednsOf = (query: DecodedPacket): OptAnswer | undefined => query.additionals?.find((extra) => extra.type === 'OPT')

function tryDecode(bytes: Buffer): DecodedPacket | undefined {
  try {
    return dns.decode(bytes)
  } catch {
    return undefined
  }
}

/** RFC 6891 §6.2.3: a size below 512 counts as 512. */
function sizeLimit(query: DecodedPacket, transport: Transport): number {
  if (transport === 'tcp') return LARGEST_TCP_BYTES
  return Math.min(LARGEST_UDP_BYTES, Math.max(PLAIN_UDP_BYTES, ednsOf(query)?.udpPayloadSize ?? 0))
}

function replyTo(query: DecodedPacket, { rcode, ...sections }: Resolution): Packet & { flags: number } {
  const echoed = (query.flags ?? 0) & (dns.RECURSION_DESIRED | dns.CHECKING_DISABLED)
  const edns = ednsOf(query)
  const flags = (edns?.flags ?? 0) & dns.DNSSEC_OK
  return {
    type: 'response',
    id: query.id,
    flags: echoed | dns.RECURSION_AVAILABLE | rcode,
    questions: query.questions,
    additionals: edns ? [{ type: 'OPT', name: '.', udpPayloadSize: LARGEST_UDP_BYTES, flags } as OptAnswer] : [],
    ...sections,
  }
}

/** Undefined means silence. */
export function respond(bytes: Buffer, transport: Transport, view: View): Buffer | undefined {
  // Replying to a reply could start a loop between two servers.
  if (bytes.length < HEADER_BYTES || bytes.readUInt8(2) & RESPONSE_BIT) return undefined
  const id = bytes.readUInt16BE()
  const query = tryDecode(bytes)
  const [question, ...others] = query?.questions ?? []
  if (!query || !question || others.length > 0) return dns.encode({ type: 'response', id, flags: RCODE.FORMERR })

  const fault = view.faultAt(question.name.toLowerCase())
  if (fault === 'silent') return undefined
  if (fault === 'garbage') return Buffer.concat([bytes.subarray(0, 2), Buffer.from('\u00ffthis is not a DNS message')])

  const fails = fault === 'servfail' || (fault === 'bogus' && !query.flag_cd)
  const reply = replyTo(query, fails ? { rcode: RCODE.SERVFAIL } : resolve(question, view.lookup))
  if (fault === 'wrong_id') reply.id = id ^ 0xffff
  if (fault === 'wrong_question') reply.questions = [{ ...question, name: 'another-question.invalid' }]

  const fits = dns.encodingLength(reply) <= sizeLimit(query, transport)
  if (fits && !(fault === 'truncate' && transport === 'udp')) return dns.encode(reply)
  return dns.encode({ ...reply, flags: reply.flags | dns.TRUNCATED_RESPONSE, answers: [], authorities: [] })
}
