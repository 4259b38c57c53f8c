import { bytesToHex } from '@noble/hashes/utils.js'
import { base64, base64urlnopad } from '@scure/base'
import { NativeBuffer } from './native.ts'

export { hexToBytes as fromHex } from '@noble/hashes/utils.js'

/** V8 keeps a typed array of this size on its heap. A larger one costs as much to allocate as to hash. */
const HEAP_BYTES = 64

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { fatal: true })

/** Zeros. A small array comes from the runtime's pool where there is one, so it shares its `buffer` with others. */
export function allocate(length: number): Uint8Array<ArrayBuffer> {
  if (!NativeBuffer || length <= HEAP_BYTES) return new Uint8Array(length)
  const { buffer, byteOffset } = NativeBuffer.allocUnsafe(length)
  return new Uint8Array(buffer, byteOffset, length).fill(0)
}

export function concat(...parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const joined = allocate(parts.reduce((length, part) => length + part.length, 0))
  let at = 0
  for (const part of parts) {
    joined.set(part, at)
    at += part.length
  }
  return joined
}

export function utf8(text: string): Uint8Array {
  if (!NativeBuffer) return encoder.encode(text)
  const { buffer, byteOffset, length } = NativeBuffer.from(text)
  return new Uint8Array(buffer, byteOffset, length)
}

/** Throws on bytes that are not UTF-8. Drops a leading byte-order mark. */
export const fromUtf8 = (bytes: Uint8Array): string => decoder.decode(bytes)

// Only for writing: Buffer reads malformed text without complaint.
const natively = (bytes: Uint8Array, encoding: 'hex' | 'base64'): string | undefined =>
  NativeBuffer &&
  (bytes.length <= HEAP_BYTES
    ? NativeBuffer.from(bytes)
    : NativeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  ).toString(encoding)

export const toHex = (bytes: Uint8Array): string => natively(bytes, 'hex') ?? bytesToHex(bytes)
export const toBase64 = (bytes: Uint8Array): string => natively(bytes, 'base64') ?? base64.encode(bytes)
export const fromBase64 = (text: string): Uint8Array => base64.decode(text)
export const toBase64url = (bytes: Uint8Array): string => base64urlnopad.encode(bytes)
export const fromBase64url = (text: string): Uint8Array => base64urlnopad.decode(text)

export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  for (let at = 0; at < a.length && at < b.length; at++)
    if (a[at] !== b[at]) return (a[at] as number) - (b[at] as number)
  return a.length - b.length
}

export const equalBytes = (a: Uint8Array, b: Uint8Array): boolean => a.length === b.length && compareBytes(a, b) === 0

/** Views of `width` bytes each. */
export const slices = (bytes: Uint8Array, width: number): Uint8Array[] =>
  Array.from({ length: Math.floor(bytes.length / width) }, (_, n) => bytes.subarray(n * width, (n + 1) * width))
