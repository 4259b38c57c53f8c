import { z } from 'zod'

export const SPP_JSON = 'application/spp+json;v=1'
export const STH_JSON = 'application/spp.sth+json;v=1'
export const MAX_BODY_BYTES = 512 * 1024
export const MAX_PAGE_ITEMS = 100
/** A page of large artifacts ends early, once it holds this much. */
export const PAGE_BUDGET_BYTES = 4 * 1024 * 1024
/** The most that a reader of pages must be ready for. */
export const MAX_PAGE_BYTES = 2 * PAGE_BUDGET_BYTES

export const contentHash = z.string().regex(/^sha256:[0-9a-f]{64}$/, 'must be "sha256:" and 64 lowercase hex digits')

/** DID Core §3.1. */
export const did = z
  .string()
  .max(400)
  .regex(/^did:[a-z0-9]+:(?:[\w.:-]|%[0-9A-Fa-f]{2})*(?:[\w.-]|%[0-9A-Fa-f]{2})$/, 'must be a DID')

export const rawKey = z.string().regex(/^[\w-]{42}[AEIMQUYcgkosw048]$/, 'must be 32 bytes in unpadded base64url')
export const jwk = z.object({ kty: z.literal('OKP'), crv: z.literal('Ed25519'), x: rawKey })
export const signatureText = z.string().regex(/^[\w-]{16,1024}$/, 'must be unpadded base64url')

export const dateTime = z.iso.datetime({ offset: true })
export const uri = z
  .string()
  .max(2048)
  .regex(
    /^[A-Za-z][A-Za-z0-9+.-]*:(?:[\w.~:/?#[\]@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})+$/,
    'must be an absolute URI in ASCII',
  )

/** Text that becomes a key or a query. Postgres stores no NUL. */
export const label = (longest: number) =>
  z
    .string()
    .min(1)
    .max(longest)
    .refine((text) => !/[\p{Cc}\p{Cs}]/u.test(text), 'cannot contain control characters')

/** Signatures are over NFC, so anyone could otherwise respell a signed id, and take it past its tombstone. */
export const artifactId = label(512)
  .refine((id) => !/^\.\.?$/.test(id), 'cannot be a path segment of dots')
  .refine((id) => id === id.normalize('NFC'), 'must be in Unicode NFC')

/** In the only order in which they can be reached. */
export const STATES = ['reconstructed', 'claimed', 'adopted', 'authoritative'] as const
export const state = z.enum(STATES)
export type State = z.infer<typeof state>

export const detachedSignature = z.strictObject({ signer: label(500), sig: signatureText })
export type DetachedSignature = z.infer<typeof detachedSignature>
