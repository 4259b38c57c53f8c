// Strict RFC 8032. Libraries disagree on keys and signatures that have a small-order component, and evidence must
// get one verdict everywhere, so both paths here refuse them all.
import * as ed from '@noble/ed25519'
import { sha512 } from '@noble/hashes/sha2.js'
import { equalBytes, toBase64url, toHex } from './bytes.ts'
import { nativeCrypto } from './native.ts'

ed.hashes.sha512 = sha512

type Verifier = (message: Uint8Array, signature: Uint8Array) => boolean

/** RFC 8032 §5.1.3 decoding, which refuses y ≥ p, and then membership of the prime-order subgroup. */
function subgroupPoint(bytes: Uint8Array): ed.Point | undefined {
  try {
    const point = ed.Point.fromBytes(bytes, false)
    return point.isTorsionFree() ? point : undefined
  } catch {
    return undefined
  }
}

const hasPrimeOrder = (bytes: Uint8Array): boolean => subgroupPoint(bytes)?.is0() === false

const NEUTRAL_POINT = ed.Point.ZERO.toBytes()

/** The path a browser takes. With A and R in the subgroup, noble's cofactored equation equals the cofactorless one. */
export const verifyPortably = (publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean =>
  signature.length === 64 &&
  hasPrimeOrder(publicKey) &&
  hasPrimeOrder(signature.subarray(0, 32)) &&
  ed.verify(signature, message, publicKey, { zip215: false })

function verifierFor(publicKey: Uint8Array): Verifier {
  const crypto = nativeCrypto
  if (!crypto) return (message, signature) => verifyPortably(publicKey, message, signature)
  if (!hasPrimeOrder(publicKey)) return () => false
  const key = crypto.createPublicKey({ key: { kty: 'OKP', crv: 'Ed25519', x: toBase64url(publicKey) }, format: 'jwk' })
  // The cofactorless equation already keeps R in the subgroup, which leaves the neutral point to refuse.
  return (message, signature) =>
    signature.length === 64 &&
    !equalBytes(signature.subarray(0, 32), NEUTRAL_POINT) &&
    crypto.verify(null, message, key, signature)
}

// Checking a key costs more than checking a signature, and a registry has few keys.
const verifiers = new Map<string, Verifier>()
const MAX_CACHED_KEYS = 256

export function verifyEd25519(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  const name = toHex(publicKey)
  let verifier = verifiers.get(name)
  if (!verifier) {
    if (verifiers.size >= MAX_CACHED_KEYS) verifiers.clear()
    verifier = verifierFor(Uint8Array.from(publicKey))
    verifiers.set(name, verifier)
  }
  return verifier(message, signature)
}
