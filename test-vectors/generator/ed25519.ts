// Signatures on which Ed25519 libraries disagree. Each refused one satisfies some library's equation.
import { Point } from '@noble/ed25519'
import { sha512 } from '@noble/hashes/sha2.js'
import { concat, fromBase64, fromHex, toHex, utf8 } from '../../core/bytes.ts'
import type { Ed25519Case } from '../format.ts'
import { v1 } from './keys.ts'

const ORDER = 2n ** 252n + 27742317777372353535851937790883648493n
const P = 2n ** 255n - 19n
const toNumber = (bytes: Uint8Array) => BigInt(`0x${toHex(bytes.toReversed())}`)
const toBytes = (n: bigint) => fromHex(n.toString(16).padStart(64, '0')).reverse()

const [secret, nonce] = [0x1234_5678n, 0x9abc_def0n]
const [A, R] = [Point.BASE.multiply(secret), Point.BASE.multiply(nonce)]

type Signed = [key: Uint8Array, message: Uint8Array, signature: Uint8Array]

/** RFC 8032 §5.1.6 for any encodings, on a message whose challenge is a multiple of 8, so a key's torsion drops out. */
function craft(key: Uint8Array, keyScalar: bigint, r: Uint8Array, rScalar: bigint): Signed {
  for (let n = 0; ; n++) {
    const message = utf8(`message ${n}`)
    const challenge = toNumber(sha512(concat(r, key, message))) % ORDER
    if (challenge % 8n === 0n) return [key, message, concat(r, toBytes((rScalar + challenge * keyScalar) % ORDER))]
  }
}

export async function ed25519Cases(): Promise<Ed25519Case[]> {
  const cases: Ed25519Case[] = []
  function add(name: string, [key, message, signature]: Signed, valid = false): void {
    cases.push({ name, public_key: toHex(key), message: toHex(message), signature: toHex(signature), valid })
  }
  const withKey = (key: Uint8Array, scalar: bigint) => craft(key, scalar, R.toBytes(), nonce)
  const withR = (r: Uint8Array, scalar: bigint) => craft(A.toBytes(), secret, r, scalar)

  const [key, message, signature] = withKey(A.toBytes(), secret)
  add('the test key, an empty message', [fromBase64(v1.publicKey), concat(), await v1.sign(concat())], true)
  add('an honest signature', [key, message, signature], true)
  add('another message', [key, utf8('another'), signature])
  add('S is not reduced', [key, message, concat(R.toBytes(), toBytes(toNumber(signature.subarray(32)) + ORDER))])
  add('a short signature', [key, message, signature.subarray(1)])
  add('a long signature', [key, message, concat(signature, Uint8Array.of(0))])
  add('a short key', [key.subarray(1), message, signature])
  add('a key that is not on the curve', withKey(toBytes(2n), 0n))

  const generator = Point.fromHex('c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a')
  for (let n = 0, torsion = Point.ZERO; n < 8; n++, torsion = torsion.add(generator)) {
    add(`a key of small order, ${n}`, withKey(torsion.toBytes(), 0n))
    add(`R of small order, ${n}`, withR(torsion.toBytes(), 0n))
    if (n === 0) continue
    add(`a key of mixed order, ${n}`, withKey(A.add(torsion).toBytes(), secret))
    add(`R of mixed order, ${n}`, withR(R.add(torsion).toBytes(), nonce))
  }
  for (const [name, encoding] of Object.entries({ 'y = p + 1': P + 1n, 'y = p': P, 'x = -0': 2n ** 255n + 1n })) {
    add(`a key with ${name}`, withKey(toBytes(encoding), 0n))
    add(`R with ${name}`, withR(toBytes(encoding), 0n))
  }
  return cases
}
