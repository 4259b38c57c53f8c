// All that can be checked of an artifact without knowing who may sign it.
import { type Artifact, specVersion, wrappedArtifact } from '../../schemas/spp/artifact.ts'
import type { Consent } from '../../schemas/spp/publisher.ts'
import { parseDomain } from '../domain.ts'
import { MAX_JSON_DEPTH } from '../json.ts'
import { DAY, MINUTE } from '../time.ts'
import { artifactBytes, digestOf, isSignedBy } from './canonical.ts'
import { ownConsent } from './consent.ts'
import { withoutFragment } from './did.ts'
import { badField, conforming, Refusal } from './refusal.ts'

export type Candidate = {
  artifact: Artifact
  bytes: Uint8Array
  hash: string
  /** The host and path of its canonical link. */
  namespace: string
  path: string
  signer: string
  consent: Consent
}

/** A page holds it four levels down. One that is any deeper would make the whole page unreadable to peers and clients. */
const MAX_EXTENSION_DEPTH = MAX_JSON_DEPTH - 4

const nestsWithin = (value: unknown, levels: number): boolean =>
  typeof value !== 'object' ||
  value === null ||
  (levels > 0 && Object.values(value).every((member) => nestsWithin(member, levels - 1)))

function locate({ links }: Artifact): { namespace: string; path: string } {
  const [link, another] = links.filter(({ rel }) => rel === 'canonical')
  if (!link || another) throw badField('/artifact/links', 'must have exactly one canonical link')
  const url = /^https:\/\/[^/]/i.test(link.href) && URL.canParse(link.href) ? new URL(link.href) : undefined
  const host = url && !url.username && !url.password ? parseDomain(url.hostname) : undefined
  if (!url || !host?.ok) {
    throw badField('/artifact/links', 'the canonical link must be an https URL on a domain name, with no credentials')
  }
  return { namespace: host.domain, path: url.pathname }
}

/** Takes an artifact wrapped or bare. Without `versions`, any spec_version will do. */
export function readArtifact(json: unknown, versions?: string[]): Candidate {
  const wrapped = Object.hasOwn(Object(json), 'artifact') ? Object(json) : { artifact: json }
  // Before the schema, which another version need not fit.
  const version = specVersion.safeParse(wrapped.artifact?.spec_version).data
  if (version && versions && !versions.includes(version)) {
    throw new Refusal('unsupported', `spec_version ${version} is not supported: use ${versions.join(' or ')}`)
  }
  conforming(wrappedArtifact, wrapped)
  const artifact: Artifact = wrapped.artifact // As it came, and not the parser's copy.
  if (!nestsWithin(artifact.extensions, MAX_EXTENSION_DEPTH)) {
    throw badField('/artifact/extensions', `is nested deeper than ${MAX_EXTENSION_DEPTH} levels`)
  }
  const place = locate(artifact)
  const bytes = artifactBytes(artifact)
  const hash = digestOf(bytes)
  if (artifact.provenance.content_hash !== hash) {
    throw badField('/artifact/provenance/content_hash', `the artifact hashes to ${hash}`)
  }
  const signer = withoutFragment(artifact.signatures[0]?.signer ?? '')
  return { artifact, bytes, hash, ...place, signer, consent: ownConsent(artifact) }
}

/** Which of the signer's keys made the first signature. */
export function signingKey({ artifact, bytes }: Candidate, keys: string[]): string {
  const key = keys.find((it) => isSignedBy(it, bytes, artifact.signatures[0]?.sig ?? ''))
  if (!key) throw badField('/artifact/signatures/0/sig', 'is not a signature over this artifact by its signer')
  return key
}

/** For direct submissions only. `signedAt` is not signed, so this catches mistakes, and stops no replay. */
export function requireFresh({ artifact }: Candidate, nowMs: number): void {
  const age = nowMs - Date.parse(artifact.signatures[0]?.signedAt ?? '')
  if (!(age <= 7 * DAY)) throw badField('/artifact/signatures/0/signedAt', 'is more than 7 days ago')
  if (age < -5 * MINUTE) throw badField('/artifact/signatures/0/signedAt', 'is in the future')
}
