// An artifact is relayed as it came, so every object refuses fields that it does not know.
import { z } from 'zod'
import { artifactId, contentHash, dateTime, did, label, signatureText, state, uri } from './fields.ts'
import { adoption } from './publisher.ts'

const SEMVER = /^(0|[1-9]\d*)\.(0|[1-9]\d*)\.(0|[1-9]\d*)(-[0-9A-Za-z.-]+)?$/
export const specVersion = z.string().max(64).regex(SEMVER, 'must be a version such as 0.4.0')

const text = z.string().min(1)

const provenance = z
  .strictObject({
    mode: state.describe('As it was signed. The present state is in the registry metadata.'),
    content_hash: contentHash,
    publisher_did: did.optional(),
    adoption: adoption.optional(),
    source_url: uri.optional(),
    capture_method: z.string().optional(),
    captured_at: dateTime.optional(),
    reconstruction_confidence: z.number().min(0).max(1).optional(),
    snapshot_uri: uri.optional(),
    collected_at: dateTime.optional(),
    registry_id: z.hostname().optional(),
    adapter_id: text.optional(),
  })
  .refine(({ mode, source_url }) => mode === 'authoritative' || source_url !== undefined, {
    path: ['source_url'],
    message: 'is required unless the mode is authoritative',
  })

const signature = z.strictObject({
  signer: label(500),
  key_id: z.string().max(500).optional(),
  sig: signatureText,
  signedAt: dateTime,
})

const endorsement = z.strictObject({
  artifact_hash: contentHash,
  endorser_id: z.hostname(),
  observed_at: dateTime,
  sig: signatureText,
})

const medium = z.strictObject({
  url: uri,
  role: z.string().optional(),
  credit: z.string().optional(),
  license: z.string().optional(),
})

export const artifact = z
  .strictObject({
    id: artifactId,
    type: text,
    title: text,
    summary: z.string().optional(),
    spec_version: specVersion,
    language: z.string().regex(/^[a-z]{2}(-[A-Za-z0-9-]+)?$/, 'must be an ISO 639-1 code, with or without subtags'),
    authors: z
      .array(z.strictObject({ name: text, url: uri.optional() }))
      .min(1)
      .max(32)
      .optional(),
    published_at: dateTime.optional(),
    updated_at: dateTime.optional(),
    topics: z.array(z.string()).max(128).optional(),
    sections: z.array(z.string()).max(128).optional(),
    media: z.array(medium).max(64).optional(),
    content: z.strictObject({ format: z.enum(['markdown', 'html', 'text']), value: z.string() }),
    links: z
      .array(z.strictObject({ rel: text, href: uri }))
      .min(1)
      .max(128),
    provenance,
    signatures: z.array(signature).min(1).max(8).describe('The first is the one that the registry verifies.'),
    endorsements: z.array(endorsement).max(32).optional(),
    version: z.number().int().min(1),
    extensions: z.record(z.string(), z.unknown()).optional(),
  })
  .meta({ id: 'SppArtifact' })
export type Artifact = z.infer<typeof artifact>

export const wrappedArtifact = z.strictObject({ artifact })
