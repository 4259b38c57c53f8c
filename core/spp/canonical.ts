// The bytes that are hashed and signed.
import { fromBase64url, toBase64url, toHex, utf8 } from '../bytes.ts'
import { canonicalJson } from '../canonical-json.ts'
import { verifyEd25519 } from '../ed25519.ts'
import { sha256 } from '../hash.ts'
import { Refusal } from './refusal.ts'

/** A publisher's key, or the registry's. `publicKey` is in base64url. */
export type Signer = { did: string; publicKey: string; sign(message: Uint8Array): Promise<Uint8Array> }

function normalText(text: string): string {
  if (/\p{Cs}/u.test(text)) throw new Refusal('invalid', 'a string holds a lone surrogate')
  return text.normalize('NFC')
}

/** Appendix A.1. It also refuses whatever two implementations could write differently. */
function normalise(value: unknown): unknown {
  if (typeof value === 'string') return normalText(value)
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Refusal('invalid', 'a number is out of range')
  if (Array.isArray(value)) return value.map(normalise)
  if (typeof value !== 'object' || value === null) return value
  const members = Object.entries(value).map(([key, member]) => [normalText(key), normalise(member)] as const)
  if (new Set(members.map(([key]) => key)).size < members.length) {
    throw new Refusal('invalid', 'two keys of one object are the same under NFC')
  }
  return Object.fromEntries(members)
}

/** Only artifacts are normalised first. Anything else is plain RFC 8785, under the same refusals. */
export function canonicalBytes(value: object): Uint8Array {
  normalise(value)
  return utf8(canonicalJson(value))
}

/** An artifact without the parts that are added once it has been hashed. */
export function artifactBytes(artifact: { provenance: object }): Uint8Array {
  const { signatures: _signatures, endorsements: _endorsements, provenance, ...rest } = Object(normalise(artifact))
  const { content_hash: _hash, adoption: _adoption, ...origin } = provenance
  return utf8(canonicalJson({ artifact: { ...rest, provenance: origin } }))
}

export const digestOf = (bytes: Uint8Array): string => `sha256:${toHex(sha256(bytes))}`

export const signBytes = async (signer: Signer, bytes: Uint8Array): Promise<string> =>
  toBase64url(await signer.sign(bytes))

export function isSignedBy(publicKey: string, bytes: Uint8Array, signature: string): boolean {
  const isCanonical = /^[\w-]{85}[AQgw]$/.test(signature)
  return isCanonical && verifyEd25519(fromBase64url(publicKey), bytes, fromBase64url(signature))
}

/** Claims, adoptions and receipts carry one signature, over all else in them. */
export const withSignature = async <T extends object>(signer: Signer, fields: T) => ({
  ...fields,
  signature: { signer: signer.did, sig: await signBytes(signer, canonicalBytes(fields)) },
})

export const hasSignatureOf = (publicKey: string, { signature, ...fields }: { signature: { sig: string } }): boolean =>
  isSignedBy(publicKey, canonicalBytes(fields), signature.sig)

export function ownershipBytes({ ownership }: { ownership: object }): Uint8Array {
  const { signatures: _signatures, ...rest } = Object(ownership)
  return canonicalBytes({ ownership: rest })
}
