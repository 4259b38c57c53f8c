import { sha256 as portableSha256 } from '@noble/hashes/sha2.js'
import { toHex, utf8 } from './bytes.ts'
import { nativeCrypto } from './native.ts'

export const HASH_BYTES = 32

// Asking for a buffer costs more than the hash and a copy from text together. Deno is quick only with hex.
const ENCODING = 'Deno' in globalThis ? 'hex' : 'binary'

const digitAt = (hex: string, at: number): number => (hex.charCodeAt(at) & 15) + 9 * (hex.charCodeAt(at) >> 6)

/** Text is hashed as UTF-8. */
export function sha256(data: Uint8Array | string): Uint8Array {
  if (!nativeCrypto) return portableSha256(typeof data === 'string' ? utf8(data) : data)
  const digest = nativeCrypto.hash('sha256', data, ENCODING)
  const bytes = new Uint8Array(HASH_BYTES)
  for (let at = 0; at < HASH_BYTES; at++) {
    bytes[at] = ENCODING === 'hex' ? 16 * digitAt(digest, 2 * at) + digitAt(digest, 2 * at + 1) : digest.charCodeAt(at)
  }
  return bytes
}

export const sha256Hex = (text: string): string => nativeCrypto?.hash('sha256', text, 'hex') ?? toHex(sha256(text))
