import { z } from 'zod'

export const id = z.string().regex(/^[0-7][0-9A-HJKMNP-TV-Z]{25}$/, 'must be a ULID')
export const sha256Hex = z.string().regex(/^[0-9a-f]{64}$/, 'must be 64 lowercase hex digits')
export const count = z.number().int().min(0)

/** Whole seconds in UTC. Two of these compare as strings the way they compare as times. */
export const timestamp = z.iso.datetime({ precision: 0, error: 'must be a UTC time such as 2026-05-11T14:23:00Z' })
export type Timestamp = string

export const domainName = z
  .string()
  .max(253)
  .regex(/^[a-z0-9_-]+(\.[a-z0-9_-]+)+$/, 'must be a lowercase ASCII domain name')

// The last character of each pattern leaves the spare bits zero, so that one value has one spelling.
export const publicKey = z.string().regex(/^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/, 'must be 32 bytes in base64')
export const signatureBytes = z.string().regex(/^[A-Za-z0-9+/]{85}[AQgw]==$/, 'must be 64 bytes in base64')

export const base64url = z.string().regex(/^[A-Za-z0-9_-]*$/, 'must be unpadded base64url')
/** A transaction id or a wallet address. */
export const arweaveId = z.string().regex(/^[A-Za-z0-9_-]{43}$/, 'must be 43 characters of base64url')
export const blockHash = z.string().regex(/^[A-Za-z0-9_-]{43,64}$/, 'must be a block hash in base64url')

export const keyVersion = z.string().regex(/^v[1-9][0-9]{0,5}$/, 'must be v1, v2, …')

/** The first problem zod found, as one line that names the field. */
export function firstProblem(error: z.ZodError): string {
  const [issue] = error.issues
  if (!issue) return 'unexpected shape'
  return issue.path.length > 0 ? `${issue.path.join('.')}: ${issue.message}` : issue.message
}
