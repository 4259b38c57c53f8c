// Certificates (RFC 5280 §4.1) written out by hand, so that the tests need no openssl.
import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto'
import { DAY } from '../../../core/time.ts'

export type Certificate = { cert: string; key: string }

function der(tag: number, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts)
  const { length } = body
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff]
  return Buffer.concat([Buffer.of(tag, ...size), body])
}

const sequence = (...parts: Uint8Array[]): Buffer => der(0x30, ...parts)
const integer = (value: number): Buffer => der(0x02, Buffer.of(value))
const oid = (hex: string): Buffer => der(0x06, Buffer.from(hex, 'hex'))
const utcTime = (epochMs: number): Buffer =>
  der(0x17, Buffer.from(`${new Date(epochMs).toISOString().replace(/\D/g, '').slice(2, 14)}Z`))

const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'))
const COMMON_NAME = oid('550403')
const BASIC_CONSTRAINTS = oid('551d13')
const SUBJECT_ALT_NAME = oid('551d11')

const nameOf = (commonName: string): Buffer =>
  sequence(der(0x31, sequence(COMMON_NAME, der(0x0c, Buffer.from(commonName)))))

function forHost(host: string): Buffer {
  const name = /^[\d.]+$/.test(host)
    ? der(0x87, Buffer.from(host.split('.').map(Number)))
    : der(0x82, Buffer.from(host))
  return sequence(SUBJECT_ALT_NAME, der(0x04, sequence(name)))
}

function certificate(subject: string, extension: Buffer, issuer?: { name: string; key: string }): Certificate {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const signed = sequence(
    der(0xa0, integer(2)),
    integer(1),
    ECDSA_WITH_SHA256,
    nameOf(issuer?.name ?? subject),
    sequence(utcTime(Date.now() - DAY), utcTime(Date.now() + DAY)),
    nameOf(subject),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(extension)),
  )
  const signature = sign('sha256', signed, issuer?.key ?? privateKey)
  return {
    cert: new X509Certificate(sequence(signed, ECDSA_WITH_SHA256, der(0x03, Buffer.of(0), signature))).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  }
}

export const selfSignedCertificate = (ipv4 = '127.0.0.1'): Certificate => certificate('Test resolver', forHost(ipv4))

/** A private authority, which issues certificates for a host name or an IPv4 address. */
export function certificateAuthority(name: string) {
  const isAuthority = sequence(BASIC_CONSTRAINTS, der(0x04, sequence(der(0x01, Buffer.of(0xff)))))
  const { cert, key } = certificate(name, isAuthority)
  return { cert, issue: (host: string) => certificate('Test server', forHost(host), { name, key }) }
}
