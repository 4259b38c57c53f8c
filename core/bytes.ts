import { base64, base64urlnopad } from '@scure/base'

export { bytesToHex as toHex, concatBytes as concat, hexToBytes as fromHex } from '@noble/hashes/utils.js'

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { fatal: true })

export const utf8 = (text: string): Uint8Array => encoder.encode(text)
/** Throws on bytes that are not UTF-8. Drops a leading byte-order mark. */
export const fromUtf8 = (bytes: Uint8Array): string => decoder.decode(bytes)

export const toBase64 = (bytes: Uint8Array): string => base64.encode(bytes)
export const fromBase64 = (text: string): Uint8Array => base64.decode(text)
export const toBase64url = (bytes: Uint8Array): string => base64urlnopad.encode(bytes)
export const fromBase64url = (text: string): Uint8Array => base64urlnopad.decode(text)

export const equalBytes = (a: Uint8Array, b: Uint8Array): boolean =>
  a.length === b.length && a.every((byte, index) => byte === b[index])

export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  const at = a.findIndex((byte, index) => byte !== b[index])
  return at < 0 ? a.length - b.length : (a[at] as number) - (b[at] ?? -1)
}

/** Views of `width` bytes each. */
export const slices = (bytes: Uint8Array, width: number): Uint8Array[] =>
  Array.from({ length: Math.floor(bytes.length / width) }, (_, n) => bytes.subarray(n * width, (n + 1) * width))
