// did:key and did:web, for Ed25519 alone. Keys are raw, in base64url.
import { base58 } from '@scure/base'
import { z } from 'zod'
import { jwk } from '../../schemas/spp/fields.ts'
import { concat, equalBytes, fromBase64url, toBase64url } from '../bytes.ts'
import { parseDomain } from '../domain.ts'

/** The multicodec ed25519-pub, as a varint. */
const ED25519 = Uint8Array.of(0xed, 0x01)

export const didKeyOf = (publicKey: string): string =>
  `did:key:z${base58.encode(concat(ED25519, fromBase64url(publicKey)))}`

function keyOfMultibase(text: string): string | undefined {
  if (!/^z[1-9A-HJ-NP-Za-km-z]{47}$/.test(text)) return undefined
  const bytes = base58.decode(text.slice(1))
  return bytes.length === 34 && equalBytes(bytes.subarray(0, 2), ED25519) ? toBase64url(bytes.subarray(2)) : undefined
}

export const keyOfDidKey = (did: string): string | undefined =>
  did.startsWith('did:key:') ? keyOfMultibase(did.slice('did:key:'.length)) : undefined

/** A signer may be named by a DID URL. */
export const withoutFragment = (signer: string): string => signer.split('#')[0] as string

/** Where a did:web's document is. An IP address is no host for one. */
export function didWebUrl(did: string): string | undefined {
  const [, host = '', port, path = ''] = /^did:web:([\w.-]+)(?:%3A(\d{1,5}))?((?::\w[\w.-]*)*)$/i.exec(did) ?? []
  const parsed = parseDomain(host)
  if (!parsed.ok) return undefined
  return `https://${parsed.domain}${port ? `:${port}` : ''}${path.replaceAll(':', '/') || '/.well-known'}/did.json`
}

const method = z.object({
  id: z.string(),
  publicKeyJwk: jwk.optional().catch(undefined),
  publicKeyMultibase: z.string().optional(),
})
const relationship = z
  .array(z.union([z.string(), method]))
  .max(32)
  .default([])
const didDocument = z.object({
  id: z.string(),
  verificationMethod: z.array(method).max(32).default([]),
  assertionMethod: relationship,
  authentication: relationship,
})

/** The keys that the document lets speak for the DID. One that is merely listed does not. */
export function keysOfDocument(did: string, json: unknown): string[] {
  const document = didDocument.safeParse(json).data
  if (document?.id !== did) return []
  const absolute = (id: string): string => (id.startsWith('#') ? did + id : id)
  const keys = [...document.assertionMethod, ...document.authentication].flatMap((it) => {
    const found =
      typeof it === 'string' ? document.verificationMethod.find(({ id }) => absolute(id) === absolute(it)) : it
    return found?.publicKeyJwk?.x ?? keyOfMultibase(found?.publicKeyMultibase ?? '') ?? []
  })
  return [...new Set(keys)]
}
