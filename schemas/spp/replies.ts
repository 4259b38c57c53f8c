import { z } from 'zod'
import { arweaveId, count, domainName, id, timestamp } from '../primitives.ts'
import { artifact } from './artifact.ts'
import { contentHash, did, jwk, rawKey, state } from './fields.ts'
import { deletionNotice } from './log.ts'
import { consent } from './publisher.ts'

export const problem = z
  .object({
    type: z.string(),
    title: z.string(),
    status: count,
    detail: z.string(),
    instance: z.string(),
    errors: z.array(z.object({ path: z.string(), message: z.string() })).optional(),
  })
  .meta({ id: 'SppProblem' })

export const source = z.object({
  kind: z.enum(['submission', 'sitemap', 'peer']),
  via: z.array(z.string()).describe('The registries that it came through, the first one first.'),
})
export type Source = z.infer<typeof source>

const optout = z.object({
  submission_id: id,
  domain: domainName,
  policy: z.string(),
  scope: z.string(),
  verify_url: z.string(),
})

export const metadata = z
  .object({
    state,
    verified: z.boolean().describe('False from the compromise of its key until it is signed again.'),
    namespace: domainName,
    publisher_did: did.nullable(),
    signing_key: rawKey,
    source,
    consent,
    stored_at: timestamp,
    expires_at: timestamp.nullable(),
    optouts: z.array(optout).describe('The anchored opt-outs that cover its canonical host.'),
    optout_pending: z.boolean().describe('Whether another is on its way into a block.'),
  })
  .meta({ id: 'SppMetadata' })
export type Metadata = z.infer<typeof metadata>

export const entry = z.object({ artifact, registry: metadata }).meta({ id: 'SppEntry' })
export type Entry = z.infer<typeof entry>

export const pageOf = <Item extends z.ZodType>(item: Item) =>
  z.object({ items: z.array(item), next_cursor: z.string().optional() })

export const identifier = z.object({
  id: z.string(),
  content_hash: contentHash,
  updated_at: timestamp.describe('When it last changed in this registry.'),
  status: z.enum(['active', 'deleted']),
})

export const harvestRecord = identifier
  .extend({
    artifact: artifact.optional(),
    registry: metadata.optional(),
    deletion: deletionNotice
      .optional()
      .describe('Absent if it ran out of retention, which each registry enforces itself.'),
  })
  .meta({ id: 'SppHarvestRecord' })

/** A peer's record, as far as it is read before its artifact or notice is verified. */
export const offeredRecord = identifier.extend({
  artifact: z.unknown().optional(),
  registry: z
    .object({
      source: z.object({
        via: z
          .array(
            z
              .url()
              .max(200)
              .regex(/^[!-~]+$/),
          )
          .max(8),
      }),
    })
    .optional()
    .catch(undefined),
  deletion: z.unknown().optional(),
})
export type OfferedRecord = z.infer<typeof offeredRecord>

export const ingested = z.object({
  id: z.string(),
  content_hash: contentHash,
  version: count,
  state,
  outcome: z.enum(['created', 'updated', 'signed_again', 'unchanged']),
})
export type Ingested = z.infer<typeof ingested>

export const claimed = z.object({
  namespace: domainName,
  did,
  state: z.literal('claimed'),
  scopes: z.array(z.string()),
  auto_adopt: z.boolean(),
  verified_at: timestamp,
})
export type Claimed = z.infer<typeof claimed>

export const adopted = z.object({
  adopted: z.array(contentHash),
  unchanged: z.array(contentHash).describe('Adopted or authoritative already.'),
  unknown: z.array(contentHash).describe('Not held here.'),
})
export type Adopted = z.infer<typeof adopted>

const harvestReport = z.object({
  at: timestamp,
  finished: z.boolean(),
  stored: count,
  refused: count,
  problem: z.string().optional().describe('The latest.'),
})
export type HarvestReport = z.infer<typeof harvestReport>

export const publisherSummary = z.object({
  namespace: domainName,
  did,
  name: z.string(),
  scopes: z.array(z.string()),
  consent,
  lapsed: z.string().nullable().describe('Why the claim no longer holds.'),
  claimed_at: timestamp,
  harvest: harvestReport.nullable(),
  keys: z.array(z.object({ did, public_key: rawKey, valid_until: timestamp.nullable(), compromised: z.boolean() })),
})
export type PublisherSummary = z.infer<typeof publisherSummary>

export const topicSummary = z.object({ id: z.string(), label: z.string(), count })

export const versionSummary = z.object({ version: count, content_hash: contentHash, created_at: timestamp })

export const versionManifest = z.object({
  id: z.string(),
  version: count,
  content: z.object({
    raw: z.object({
      sha256: z.string(),
      storage: z.object({ href: z.string(), bytes: count }).optional().describe('Only the present version is kept.'),
    }),
  }),
  provenance: z.object({ firstSeen: timestamp }),
})

export const discovery = z.object({
  protocolVersion: z.string(),
  registry: z.object({ id: z.string(), did, name: z.string(), publicKey: jwk }),
  endpoints: z.record(z.string(), z.unknown()),
  federation: z.object({ allowHarvesting: z.boolean(), peers: z.array(z.string()) }),
  specVersions: z.object({ supported: z.array(z.string()), preferred: z.string() }),
  log: z.object({ epoch: count, halted: z.string().nullable() }),
  anchors: z.array(arweaveId),
})
