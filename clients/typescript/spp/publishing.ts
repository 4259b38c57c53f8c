// What a publisher makes for itself, with no registry: a key, its record and files, and signed artifacts.
import * as ed from '@noble/ed25519'
import { fromBase64url, toBase64url } from '../../../core/bytes.ts'
import { readArtifact } from '../../../core/spp/artifact.ts'
import { artifactBytes, digestOf, ownershipBytes, type Signer, signBytes } from '../../../core/spp/canonical.ts'
import { didKeyOf, didWebUrl } from '../../../core/spp/did.ts'
import { conforming } from '../../../core/spp/refusal.ts'
import { formatTxt, parseTxt, txtName, wellKnownUrl } from '../../../core/spp/txt.ts'
import { toTimestamp } from '../../../core/time.ts'
import type { Artifact } from '../../../schemas/spp/artifact.ts'
import { jwk, rawKey } from '../../../schemas/spp/fields.ts'
import { type ConsentTerms, type Ownership, wellKnownFile } from '../../../schemas/spp/publisher.ts'
import { UsageError } from '../errors.ts'

/** An RFC 8037 private key. `kid` is the DID that it signs as. */
export type PrivateKey = { kty: 'OKP'; crv: 'Ed25519'; x: string; d: string; kid: string }

export function generateKey({
  did,
  seed = ed.utils.randomSecretKey(),
}: {
  did?: string
  seed?: Uint8Array
} = {}): PrivateKey {
  if (did !== undefined && !didWebUrl(did))
    throw new UsageError('the DID must be a did:web, such as did:web:example.com')
  const x = toBase64url(ed.getPublicKey(seed))
  return { kty: 'OKP', crv: 'Ed25519', x, d: toBase64url(seed), kid: did ?? didKeyOf(x) }
}

export function signerOf(key: unknown): Signer {
  const { d, kid } = Object(key)
  const seed = rawKey.safeParse(d).success ? fromBase64url(d) : undefined
  const publicKey = jwk.safeParse(key).data?.x
  if (!seed || publicKey !== toBase64url(ed.getPublicKey(seed)))
    throw new UsageError('this is not an Ed25519 private key as a JWK')
  return {
    did: didWebUrl(String(kid)) ? kid : didKeyOf(publicKey),
    publicKey,
    sign: async (message) => ed.sign(message, seed),
  }
}

export type SiteOptions = {
  name?: string
  scopes?: string[]
  autoAdopt?: boolean
  consent?: ConsentTerms
  revokedKeys?: string[]
}
export type Site = { txt: { name: string; value: string }; files: Record<string, object> }

/** The TXT record to publish and the files to host, by URL, before a host can be claimed. */
export function siteOf({ did, publicKey }: Signer, host: string, options: SiteOptions = {}): Site {
  const { name = host, scopes = ['/*'], autoAdopt = false, consent = {}, revokedKeys = [] } = options
  const value = formatTxt({ did, publicKey, scopes, autoAdopt })
  if (parseTxt(value).scopes.length !== scopes.length || /;/.test(scopes.join()))
    throw new UsageError('a scope cannot hold "," or ";"')
  const publicKeyJwk = { kty: 'OKP', crv: 'Ed25519', x: publicKey }
  const file = conforming(wellKnownFile, {
    protocolVersion: '1.0',
    publisher: { name, id: `publisher:${host}`, did, uri: `https://${host}`, publicKeyJwk },
    endpoints: { sitemap: `https://${host}/spp/sitemap.json`, content: `https://${host}/spp/content/` },
    policies: { revokedKeys },
    federation: consent,
  })
  const method = { id: `${did}#key`, type: 'JsonWebKey2020', controller: did, publicKeyJwk }
  const document = { id: did, verificationMethod: [method], assertionMethod: [method.id], authentication: [method.id] }
  const documentUrl = didWebUrl(did)
  return {
    txt: { name: txtName(host), value },
    files: { [wellKnownUrl(host)]: file, ...(documentUrl && { [documentUrl]: document }) },
  }
}

/** Takes a draft, wrapped or bare, and fills in what it leaves out. Any earlier signature is replaced. */
export async function signArtifact(signer: Signer, draft: object, nowMs = Date.now()): Promise<{ artifact: Artifact }> {
  const fields = JSON.parse(JSON.stringify(Object(draft).artifact ?? draft))
  const unsigned = {
    spec_version: '0.4.0',
    version: 1,
    ...fields,
    provenance: { mode: 'authoritative', ...fields.provenance },
  }
  const bytes = artifactBytes(unsigned)
  const signature = { signer: signer.did, sig: await signBytes(signer, bytes), signedAt: toTimestamp(nowMs) }
  const provenance = { ...unsigned.provenance, content_hash: digestOf(bytes) }
  return { artifact: readArtifact({ ...unsigned, provenance, signatures: [signature] }).artifact }
}

type Unsigned = Omit<Ownership['ownership'], 'signatures'> & Partial<Pick<Ownership['ownership'], 'signatures'>>

/** Adds one issuer's signature. */
export async function signOwnership(signer: Signer, { ownership }: { ownership: Unsigned }): Promise<Ownership> {
  const own = { alg: 'ed25519' as const, kid: signer.did, sig: await signBytes(signer, ownershipBytes({ ownership })) }
  return { ownership: { ...ownership, signatures: [...(ownership.signatures ?? []), own] } }
}
