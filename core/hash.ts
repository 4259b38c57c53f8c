import { sha256 as portableSha256 } from '@noble/hashes/sha2.js'
import { toHex, utf8 } from './bytes.ts'
import { nativeCrypto } from './native.ts'

export const HASH_BYTES = 32

/** Text is hashed as UTF-8. */
export function sha256(data: Uint8Array | string): Uint8Array {
  if (!nativeCrypto) return portableSha256(typeof data === 'string' ? utf8(data) : data)
  // Under Node.js, asking for a buffer costs more than the hash and this copy together.
  const [digest, bytes] = [nativeCrypto.hash('sha256', data, 'binary'), new Uint8Array(HASH_BYTES)]
  for (let at = 0; at < HASH_BYTES; at++) bytes[at] = digest.charCodeAt(at)
  return bytes
}

export const sha256Hex = (text: string): string => toHex(sha256(text))
