import { Point } from '@noble/ed25519'
import { sha512 } from '@noble/hashes/sha2.js'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { concat, fromBase64, fromHex, toHex, utf8 } from '../../core/bytes.ts'
import { verifyEd25519, verifyPortably } from '../../core/ed25519.ts'
import { newKey } from './support/keys.ts'

const ORDER = 2n ** 252n + 27742317777372353535851937790883648493n
const P = 2n ** 255n - 19n
const toNumber = (bytes: Uint8Array) => BigInt(`0x${toHex(bytes.toReversed())}`)
const toBytes = (n: bigint) => fromHex(n.toString(16).padStart(64, '0')).reverse()

const generator = Point.fromHex('c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a')
const smallOrder = [Point.ZERO]
for (let point = generator; !point.is0(); point = point.add(generator)) smallOrder.push(point)

const [secret, nonce] = [0x1234_5678n, 0x9abc_def0n]
const [A, R] = [Point.BASE.multiply(secret), Point.BASE.multiply(nonce)]
const message = utf8('message')

const challenge = (r: Uint8Array, key: Uint8Array, text: Uint8Array) => toNumber(sha512(concat(r, key, text))) % ORDER

/** RFC 8032 §5.1.6, with the encodings of R and A left to the caller. */
const craft = (r: Uint8Array, rScalar: bigint, key: Uint8Array, keyScalar: bigint, text = message) =>
  concat(r, toBytes((rScalar + challenge(r, key, text) * keyScalar) % ORDER))

describe.each([
  ['native', verifyEd25519],
  ['portable', verifyPortably],
])('the %s path', (_name, verify) => {
  const honest = craft(R.toBytes(), nonce, A.toBytes(), secret)

  test('accepts honest signatures', async () => {
    const key = newKey('v1')
    expect(verify(fromBase64(key.publicKey), message, await key.sign(message))).toBe(true)
    expect(verify(A.toBytes(), message, honest)).toBe(true)
  })

  test('refuses any flipped bit of key, signature or message', () => {
    const whole = concat(A.toBytes(), honest, message)
    fc.assert(
      fc.property(fc.nat(whole.length * 8 - 1), (bit) => {
        const bytes = whole.map((byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte))
        expect(verify(bytes.subarray(0, 32), bytes.subarray(96), bytes.subarray(32, 96))).toBe(false)
      }),
      { seed: 4, numRuns: 25 },
    )
  })

  test('refuses S that is not reduced', () => {
    const stretched = concat(R.toBytes(), toBytes(toNumber(honest.subarray(32)) + ORDER))
    expect(verify(A.toBytes(), message, stretched)).toBe(false)
  })

  test('refuses wrong lengths without throwing', () => {
    expect(verify(A.toBytes(), message, honest.subarray(1))).toBe(false)
    expect(verify(A.toBytes(), message, concat(honest, Uint8Array.of(0)))).toBe(false)
    expect(verify(A.toBytes().subarray(1), message, honest)).toBe(false)
    expect(verify(new Uint8Array(), message, new Uint8Array())).toBe(false)
  })

  /** When 8 divides the challenge, a key's small-order part drops out and even the cofactorless equation holds. */
  function verifyWithLuckyMessage(key: Uint8Array, keyScalar: bigint): boolean {
    let text = message
    for (let n = 0; challenge(R.toBytes(), key, text) % 8n !== 0n; n++) text = utf8(`message ${n}`)
    return verify(key, text, craft(R.toBytes(), nonce, key, keyScalar, text))
  }

  test('refuses the eight keys of small order, for which anyone can sign', () => {
    expect(smallOrder.map((point) => verifyWithLuckyMessage(point.toBytes(), 0n))).toEqual(Array(8).fill(false))
  })

  test('refuses a key with a small-order component', () => {
    const verdicts = smallOrder.map((point) => verifyWithLuckyMessage(A.add(point).toBytes(), secret))
    expect(verdicts).toEqual([true, ...Array(7).fill(false)])
  })

  test('refuses R with a small-order component', () => {
    const signatures = smallOrder.map((point) => craft(R.add(point).toBytes(), nonce, A.toBytes(), secret))
    expect(signatures.map((one) => verify(A.toBytes(), message, one))).toEqual([true, ...Array(7).fill(false)])
  })

  test('refuses R of small order, the neutral point included', () => {
    const signatures = smallOrder.map((point) => craft(point.toBytes(), 0n, A.toBytes(), secret))
    expect(signatures.map((one) => verify(A.toBytes(), message, one))).toEqual(Array(8).fill(false))
  })

  test.each([
    ['y = p + 1', P + 1n],
    ['y = p', P],
    ['x = -0', 2n ** 255n + 1n],
  ])('refuses the non-canonical point %s, as a key and as R', (_case, encoding) => {
    const point = toBytes(encoding)
    expect(verifyWithLuckyMessage(point, 0n)).toBe(false)
    expect(verify(A.toBytes(), message, craft(point, 0n, A.toBytes(), secret))).toBe(false)
  })
})
