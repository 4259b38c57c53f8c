import { sha256 as portableSha256 } from '@noble/hashes/sha2.js'
import { toHex, utf8 } from './bytes.ts'
import { nativeCrypto } from './native.ts'

export const HASH_BYTES = 32

export const sha256 = (bytes: Uint8Array): Uint8Array =>
  nativeCrypto ? nativeCrypto.hash('sha256', bytes, 'buffer') : portableSha256(bytes)

export const sha256Hex = (text: string): string => toHex(sha256(utf8(text)))
