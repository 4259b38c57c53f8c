// What an Arweave wallet signs, for layer-1 transactions and bundled data items alike.
import { sha384 } from '@noble/hashes/sha2.js'
import { concat, toBase64url, utf8 } from '../bytes.ts'
import { sha256 } from '../hash.ts'

export type Nested = Uint8Array | Nested[]

export function deepHash(value: Nested): Uint8Array {
  if (!Array.isArray(value)) return sha384(concat(sha384(utf8(`blob${value.length}`)), sha384(value)))
  return value.reduce<Uint8Array>(
    (hash, item) => sha384(concat(hash, deepHash(item))),
    sha384(utf8(`list${value.length}`)),
  )
}

/** A wallet's address is the hash of its RSA modulus, and a transaction's id the hash of its signature. */
export const idOf = (bytes: Uint8Array): string => toBase64url(sha256(bytes))

type Signed = { owner: Uint8Array; signature: Uint8Array; fields: Nested }

/** The address of the wallet that signed `fields`, if one did and the signature has the id `txId`. */
export async function signerOf(txId: string, { owner, signature, fields }: Signed): Promise<string | undefined> {
  if (idOf(signature) !== txId) return undefined
  const jwk = { kty: 'RSA', e: 'AQAB', n: toBase64url(owner) }
  const key = await crypto.subtle.importKey('jwk', jwk, { name: 'RSA-PSS', hash: 'SHA-256' }, false, ['verify'])
  const [signed, digest] = [Uint8Array.from(signature), Uint8Array.from(deepHash(fields))]
  // Web Crypto cannot detect the salt length. Wallets use the longest that fits, the hash's length, or none.
  for (const saltLength of [owner.length - 34, 32, 0]) {
    if (await crypto.subtle.verify({ name: 'RSA-PSS', saltLength }, key, signed, digest)) return idOf(owner)
  }
  return undefined
}
