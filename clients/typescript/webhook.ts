import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { fromHex, utf8 } from '../../core/bytes.ts'

/** Whether `header`, the request's X-Akaeon-Signature, signs these very bytes. It never throws on a malformed one. */
export function verifyWebhook(secret: string, body: string | Uint8Array, header: string | null | undefined): boolean {
  const hex = typeof header === 'string' ? /^sha256=([0-9a-f]{64})$/i.exec(header.trim())?.[1] : undefined
  if (!hex || !secret) return false
  const expected = hmac(sha256, utf8(secret), typeof body === 'string' ? utf8(body) : body)
  // Every byte is compared, so the time taken says nothing about where they differ.
  return fromHex(hex).reduce((difference, byte, n) => difference | (byte ^ (expected[n] as number)), 0) === 0
}
