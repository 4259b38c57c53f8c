import dns from 'dns-packet'

export type Question = { name: string; type: 'TXT' | 'DNSKEY' | 'DS'; checkingDisabled?: boolean }
export type DnsReply = dns.DecodedPacket & { rcode: string }

export class DnsTimeout extends Error {}

/** Small enough to avoid IP fragmentation, which is how off-path forgers get in. */
const UDP_PAYLOAD_BYTES = 1232

export const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase()

export function encodeQuery(id: number, { name, type, checkingDisabled }: Question): Buffer {
  const edns = { type: 'OPT', name: '.', udpPayloadSize: UDP_PAYLOAD_BYTES, flags: dns.DNSSEC_OK } as dns.OptAnswer
  return dns.encode({
    type: 'query',
    id,
    flags: dns.RECURSION_DESIRED | dns.AUTHENTIC_DATA | (checkingDisabled ? dns.CHECKING_DISABLED : 0),
    questions: [{ name, type, class: 'IN' }],
    additionals: [edns],
  })
}

const HEADER_BYTES = 12

function decode(bytes: Buffer): DnsReply {
  const truncated = ((bytes[2] ?? 0) & 0x02) !== 0
  if (!truncated) return dns.decode(bytes) as DnsReply
  // Some servers cut a reply in mid-record. Its header and question are all that we need.
  return dns.decode(Buffer.from(bytes).fill(0, 6, HEADER_BYTES)) as DnsReply
}

/** The reply, if these bytes are a reply to this very query. Anything else is noise, or a forgery. */
export function decodeReply(bytes: Buffer, id: number, question: Question): DnsReply | undefined {
  try {
    const reply = decode(bytes)
    const [echo, ...others] = reply.questions ?? []
    const sameQuestion = echo?.type === question.type && echo.class === 'IN' && sameName(echo.name, question.name)
    return reply.type === 'response' && reply.id === id && sameQuestion && others.length === 0 ? reply : undefined
  } catch {
    return undefined
  }
}

/** RFC 1035 §4.2.2: on a stream, each message follows its two-byte length. */
export const frame = (message: Buffer): Buffer =>
  Buffer.concat([Buffer.of(message.length >> 8, message.length & 0xff), message])

/** Returns a listener for a stream's chunks, which calls `onMessage` with each whole message. */
export function unframe(onMessage: (message: Buffer) => void): (chunk: Buffer) => void {
  let buffered = Buffer.alloc(0)
  return (chunk) => {
    buffered = Buffer.concat([buffered, chunk])
    while (buffered.length >= 2 && buffered.length >= 2 + buffered.readUInt16BE()) {
      const end = 2 + buffered.readUInt16BE()
      onMessage(buffered.subarray(2, end))
      buffered = buffered.subarray(end)
    }
  }
}
