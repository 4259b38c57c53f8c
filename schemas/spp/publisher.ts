// What a publisher hosts, and what it sends beside artifacts.
import { z } from 'zod'
import { contentHash, dateTime, detachedSignature, did, jwk, label, rawKey, signatureText, uri } from './fields.ts'

const ISO_DURATION = /^P(?=.)(\d+Y)?(\d+M)?(\d+W)?(\d+D)?(T(?=.)(\d+H)?(\d+M)?(\d+S)?)?$/

export const consentTerms = z.object({
  allowIndexing: z.boolean().optional(),
  allowCrawling: z.boolean().optional(),
  allowProfiling: z.boolean().optional(),
  dataRetention: z.string().max(40).regex(ISO_DURATION, 'must be an ISO 8601 duration, such as P90D').optional(),
  cacheMaxAge: z.number().int().min(0).optional(),
})
export type ConsentTerms = z.infer<typeof consentTerms>

export const consent = consentTerms.required({ allowIndexing: true, allowCrawling: true, allowProfiling: true })
export type Consent = z.infer<typeof consent>

export const wellKnownFile = z.object({
  protocolVersion: z.string(),
  publisher: z.object({ name: label(200), id: z.string(), did, uri, publicKeyJwk: jwk }),
  endpoints: z.object({ sitemap: uri, content: uri }),
  policies: z.object({ revokedKeys: z.array(rawKey).max(64).optional() }).optional(),
  federation: consentTerms.optional(),
})
export type WellKnownFile = z.infer<typeof wellKnownFile>

export const sitemapPage = z.object({
  version: z.literal('1'),
  next: z.string().max(2048).nullish(),
  content: z.array(z.object({ url: z.string().max(2048), digest: contentHash })).max(10_000),
})
export type SitemapPage = z.infer<typeof sitemapPage>

export const claim = z
  .strictObject({
    nonce: label(200),
    namespace: label(253).describe('One DNS host.'),
    proof: z.strictObject({
      method: z.enum(['dns-txt', 'well-known', 'platform-relme']),
      record: z.string().min(1).describe('Never trusted: the registry reads the TXT record and the file itself.'),
    }),
    signature: detachedSignature,
  })
  .meta({ id: 'SppClaim' })

const hashList = z
  .array(contentHash)
  .min(1)
  .max(5000)
  .refine((hashes) => new Set(hashes).size === hashes.length, 'cannot list a hash twice')

export const adoption = z
  .strictObject({ artifact_hashes: hashList.optional(), manifest_url: uri.optional(), signature: detachedSignature })
  .refine((body) => !body.artifact_hashes !== !body.manifest_url, 'give either artifact_hashes or manifest_url')
  .meta({ id: 'SppAdoption' })
export type Adoption = z.infer<typeof adoption>

export const manifest = z.object({ artifact_hashes: hashList })

const WHOLE = 10_000

const holders = z
  .array(z.strictObject({ did, share_bp: z.number().int().min(0).max(WHOLE) }))
  .min(1)
  .max(256)
  .refine((all) => all.reduce((sum, { share_bp }) => sum + share_bp, 0) === WHOLE, `shares must total ${WHOLE}`)
  .refine((all) => new Set(all.map((holder) => holder.did)).size === all.length, 'cannot list a holder twice')

const rights = z
  .strictObject({
    role: z.enum(['copyright', 'license', 'collectible', 'fractional']).optional(),
    grants: z.array(z.string().max(200)).max(64).optional(),
    territory: z.string().max(200).optional(),
    valid_from: dateTime.optional(),
    valid_to: dateTime.optional(),
  })
  .refine(
    ({ valid_from: from, valid_to: to }) => !from || !to || Date.parse(from) < Date.parse(to),
    'valid_to must be after valid_from',
  )

const keyedSignature = z.strictObject({ alg: z.literal('ed25519'), kid: label(500).optional(), sig: signatureText })

export const ownership = z
  .strictObject({
    ownership: z.strictObject({
      id: z.string().max(512).optional(),
      subject: z.strictObject({ artifact_hash: contentHash, snapshot_hash: contentHash.optional() }),
      claims: rights.optional(),
      holders,
      issuers: z.array(z.strictObject({ did })).min(1).max(8),
      signatures: z.array(keyedSignature).min(1).max(8).describe('One from each issuer.'),
      links: z
        .array(z.strictObject({ rel: z.string().max(100).optional(), href: uri.optional() }))
        .max(8)
        .optional(),
      created_at: dateTime,
      updated_at: dateTime.optional(),
    }),
  })
  .meta({ id: 'SppOwnership' })
export type Ownership = z.infer<typeof ownership>
