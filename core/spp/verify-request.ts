// RFC 9421, the receiver's half. The same check serves a live request and a deletion that a peer relays.
import { sha512 } from '@noble/hashes/sha2.js'
import { type Dictionary, isInnerList, parseDictionary, serializeInnerList } from 'structured-headers'
import { did as didSyntax } from '../../schemas/spp/fields.ts'
import { type SignedRequest, signedRequest } from '../../schemas/spp/log.ts'
import { equalBytes, fromBase64url } from '../bytes.ts'
import { verifyEd25519 } from '../ed25519.ts'
import { sha256 } from '../hash.ts'
import { SECOND } from '../time.ts'
import { digestOf } from './canonical.ts'
import { withoutFragment } from './did.ts'
import { Refusal } from './refusal.ts'
import { signatureBase } from './sign-request.ts'

export const MAX_SKEW_MS = 120 * SECOND

export type RequestSignature = {
  did: string
  nonce: string
  digest: string
  /** The request without any header that the signature does not cover. */
  evidence: SignedRequest
  /** Which of these keys made it. */
  signingKey(keys: string[]): string
}

const refuse = (why: string): Refusal => new Refusal('unauthenticated', why)

const headerOf = ({ headers }: SignedRequest, name: string): string | undefined =>
  Object.hasOwn(headers, name) ? headers[name] : undefined

function dictionary(request: SignedRequest, name: string): Dictionary {
  try {
    return parseDictionary(headerOf(request, name) ?? '')
  } catch {
    throw refuse(`the ${name} header is not a structured dictionary`)
  }
}

const bytesOf = (member: unknown): Uint8Array =>
  Array.isArray(member) && member[0] instanceof ArrayBuffer ? new Uint8Array(member[0]) : new Uint8Array()

/** RFC 9530. */
function requireDigest(request: SignedRequest, body: Uint8Array): void {
  const digests = dictionary(request, 'content-digest')
  const known = Object.entries({ 'sha-256': sha256, 'sha-512': sha512 }).filter(([name]) => digests.has(name))
  if (known.length === 0 || !known.every(([name, hash]) => equalBytes(bytesOf(digests.get(name)), hash(body)))) {
    throw refuse('Content-Digest is not the sha-256 or sha-512 of the body')
  }
}

/** RFC 9421 §2.2. */
function componentValue(request: SignedRequest, name: string): string {
  const url = new URL(request.url)
  const derived = new Map([
    ['@method', request.method],
    ['@target-uri', request.url],
    ['@authority', url.host],
    ['@scheme', url.protocol.slice(0, -1)],
    ['@request-target', url.pathname + url.search],
    ['@path', url.pathname],
    ['@query', url.search || '?'],
  ])
  const value = name.startsWith('@') ? derived.get(name) : headerOf(request, name)
  if (value === undefined) throw refuse(`the signature covers ${name.slice(0, 64)}, which the request does not have`)
  return value
}

/** With the host, so that a request for one registry is worth nothing at another. */
function requireCoverage(names: string[], { url }: SignedRequest): void {
  const has = (...wanted: string[]): boolean => wanted.every((name) => names.includes(name))
  const hasTarget = has('@target-uri') || has('@authority', '@path', ...(url.includes('?') ? ['@query'] : []))
  if (!hasTarget || !has('@method', 'content-digest') || new Set(names).size < names.length) {
    throw refuse('the signature must cover "@method", "@target-uri" and "content-digest", once each')
  }
}

/** Checks all but the key, as of `atMs`. Header names are in lowercase. Of several signatures, the first counts. */
export function readSignature(request: SignedRequest, body: Uint8Array, atMs: number): RequestSignature {
  const [label, input] = [...dictionary(request, 'signature-input')][0] ?? []
  if (!label || !input || !isInnerList(input) || !URL.canParse(request.url)) {
    throw refuse('the request needs an RFC 9421 signature, in Signature-Input and Signature')
  }
  const [items, parameters] = input
  const names = items.map(([name, own]) =>
    typeof name === 'string' && own.size === 0 ? name : 'a component with parameters',
  )
  requireCoverage(names, request)
  requireDigest(request, body)

  const { created, expires, nonce, keyid, alg = 'ed25519' } = Object.fromEntries(parameters)
  const did = didSyntax.safeParse(typeof keyid === 'string' && withoutFragment(keyid)).data
  if (!did || alg !== 'ed25519') throw refuse('keyid must be a DID, and alg must be ed25519')
  if (typeof nonce !== 'string' || !/^.{1,200}$/.test(nonce)) throw refuse('nonce must have 1 to 200 characters')
  if (typeof created !== 'number' || Math.abs(created * SECOND - atMs) > MAX_SKEW_MS) {
    throw refuse(`created must be within ${MAX_SKEW_MS / SECOND} seconds of the registry's clock`)
  }
  if (expires !== undefined && !(Number(expires) * SECOND >= atMs)) throw refuse('the signature has expired')

  const base = signatureBase(
    names.map((name) => [name, componentValue(request, name)]),
    serializeInnerList(input),
  )
  const signature = bytesOf(dictionary(request, 'signature').get(label))
  const kept = Object.entries(request.headers).filter(([name]) =>
    [...names, 'signature', 'signature-input'].includes(name),
  )
  const evidence = signedRequest.safeParse({ ...request, headers: Object.fromEntries(kept) }).data
  if (!evidence) throw refuse('the signed parts of the request are too long, or not ASCII')
  return {
    did,
    nonce,
    digest: digestOf(base),
    evidence,
    signingKey(keys) {
      const key = keys.find((it) => verifyEd25519(fromBase64url(it), base, signature))
      if (!key) throw refuse(`no valid key of ${did} signed this ${request.method} of ${request.url}`)
      return key
    },
  }
}
