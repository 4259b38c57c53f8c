// The client of the SPP content registry.
import { z } from 'zod'
import { type Signer, withSignature } from '../../../core/spp/canonical.ts'
import { txtName } from '../../../core/spp/txt.ts'
import type { Artifact } from '../../../schemas/spp/artifact.ts'
import type { State } from '../../../schemas/spp/fields.ts'
import { type DeletionNotice, receipt } from '../../../schemas/spp/log.ts'
import type { Ownership } from '../../../schemas/spp/publisher.ts'
import * as replies from '../../../schemas/spp/replies.ts'
import { UsageError } from '../errors.ts'
import type { HttpOptions } from '../http.ts'
import { readTrust, type TrustOptions } from '../trust.ts'
import { createSppApi, newNonce } from './api.ts'
import { createSppVerifier } from './verifying.ts'

export { Refusal } from '../../../core/spp/refusal.ts'
export type { DeletionNotice, InclusionProof, LogEntry, Receipt, TreeHead } from '../../../schemas/spp/log.ts'
export type { Entry } from '../../../schemas/spp/replies.ts'
export * from './publishing.ts'
export type { Artifact, Signer }

/** `signer` is needed to change anything, and `key` to verify anything. */
export type SppClientOptions = HttpOptions & Partial<TrustOptions> & { url: string; signer?: Signer }

export type Search = Partial<
  Record<'q' | 'topic' | 'author' | 'publisher_did' | 'namespace' | 'from' | 'until', string>
> & {
  provenance?: State
  exclude_opted_out?: boolean
}

export function createSppClient(options: SppClientOptions) {
  const api = createSppApi(options)
  const pathOf = (id: string): string => `/v1/artifacts/${encodeURIComponent(id)}`

  function signer(): Signer {
    if (!options.signer) throw new UsageError("this needs a publisher's key, as the signer")
    return options.signer
  }
  const post = async <T>(schema: z.ZodType<T>, path: string, json: object) =>
    api.send(schema, 'POST', path, json, signer())

  return {
    /** Also how to have a changed key, scope, consent or sitemap read at once. */
    async claim(namespace: string, nonce = newNonce()) {
      const claim = { nonce, namespace, proof: { method: 'dns-txt', record: txtName(namespace) } }
      return post(replies.claimed, '/v1/claims', await withSignature(signer(), claim))
    },
    adopt: async (what: { artifact_hashes: string[] } | { manifest_url: string }) =>
      post(replies.adopted, '/v1/adoptions', await withSignature(signer(), what)),
    publish: (signed: { artifact: Artifact }) => post(replies.ingested, '/v1/artifacts', signed),
    recordOwnership: (statement: Ownership) => post(z.object({ digest: z.string() }), '/v1/ownership', statement),
    delete: async (id: string) => api.send(receipt, 'DELETE', pathOf(id), undefined, signer()),
    /** A deleted artifact's record holds the notice, which can be relayed to a peer or to a restored registry. */
    record: (idOrHash: string) => api.get(replies.harvestRecord, '/v1/harvest/GetRecord', { id: idOrHash }),
    relay: (notice: DeletionNotice) => api.send(receipt, 'POST', '/v1/deletions', notice),
    get: (id: string) => api.get(replies.entry, pathOf(id)),
    search: (search: Search = {}) => api.list(replies.entry, '/v1/artifacts', search),
    get verify() {
      return createSppVerifier(api, readTrust({ ...options, key: options.key ?? [] }))
    },
  }
}

export type SppClient = ReturnType<typeof createSppClient>
