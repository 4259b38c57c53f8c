// Validates a stored chain from its bytes alone (RFC 4034), as an auditor would long after the record is gone.
import { createHash, createPublicKey, type JsonWebKey, verify } from 'node:crypto'
import dns, { type Answer, type DnskeyData } from 'dns-packet'
import type { SignedSet } from '../../../infra/dns/dnssec.ts'

const HEADER_BYTES = 12
const RSA_SHA256 = 8

const recordsOf = ({ wire }: SignedSet): Answer[] => dns.decode(Buffer.from(wire)).answers ?? []
const wireOf = (record: Answer): Buffer => dns.encode({ answers: [record] }).subarray(HEADER_BYTES)
/** Under the root's name, a record's data starts at its twelfth byte. */
const dataOf = (record: Answer): Buffer => wireOf({ ...record, name: '.' }).subarray(11)
const nameOf = (record: Answer): Buffer => wireOf(record).subarray(0, -10 - dataOf(record).length)

function jwkOf({ algorithm, key }: DnskeyData): JsonWebKey {
  const part = (start: number, end?: number): string => key.subarray(start, end).toString('base64url')
  const exponentEnd = 1 + key.readUInt8()
  return algorithm === RSA_SHA256
    ? { kty: 'RSA', e: part(1, exponentEnd), n: part(exponentEnd) }
    : { kty: 'EC', crv: 'P-256', x: part(0, 32), y: part(32) }
}

function isSignedBy(set: SignedSet, key: DnskeyData): boolean {
  const records = recordsOf(set)
  const covered = records.filter(({ type }) => type === set.type).sort((a, b) => dataOf(a).compare(dataOf(b)))
  const publicKey = createPublicKey({ key: jwkOf(key), format: 'jwk' })
  return records.some((record) => {
    if (record.type !== 'RRSIG') return false
    const { signature } = record.data
    const signed = Buffer.concat([dataOf(record).subarray(0, -signature.length), ...covered.map(wireOf)])
    return verify('sha256', signed, { key: publicKey, dsaEncoding: 'ieee-p1363' }, signature)
  })
}

/** Whether `chain` leads from the root's DS record down to its first set. Each zone here has a single key. */
export function chainValidates(chain: SignedSet[], trustAnchor: string): boolean {
  let digest = trustAnchor.split(' ').at(-1)?.toLowerCase()
  for (let at = chain.length - 2; at >= 0; at -= 2) {
    const [set, keys] = chain.slice(at) as [SignedSet, SignedSet]
    const key = recordsOf(keys).find((record) => record.type === 'DNSKEY')
    if (!key || createHash('sha256').update(nameOf(key)).update(dataOf(key)).digest('hex') !== digest) return false
    if (!isSignedBy(keys, key.data) || !isSignedBy(set, key.data)) return false
    digest = recordsOf(set)
      .find((record) => record.type === 'DS')
      ?.data.digest.toString('hex')
  }
  return chain.length > 0 && chain.length % 2 === 0
}
