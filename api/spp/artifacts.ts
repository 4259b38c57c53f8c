// Submitting, reading and deleting one artifact, under /v1 and under its /api/v1 alias.
import { z } from 'zod'
import { requireFresh } from '../../core/spp/artifact.ts'
import { requirePublisher } from '../../core/spp/provenance.ts'
import { conforming, Refusal } from '../../core/spp/refusal.ts'
import { HOUR, SECOND } from '../../core/time.ts'
import { type FullRow, findVersion, readArtifacts, versionsAfter } from '../../infra/postgres/spp/artifacts.ts'
import { findPublisher } from '../../infra/postgres/spp/publishers.ts'
import { coverageOf, entryMembers } from '../../infra/spp/catalogue.ts'
import { applyObservation } from '../../infra/spp/claims.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { applyNotice, checkNotice, deleteArtifact } from '../../infra/spp/deletions.ts'
import { observeIfUnknown } from '../../infra/spp/federation.ts'
import { ingest, receive } from '../../infra/spp/ingest.ts'
import { change } from '../../infra/spp/ledger.ts'
import { count } from '../../schemas/primitives.ts'
import { artifact, wrappedArtifact } from '../../schemas/spp/artifact.ts'
import { MAX_BODY_BYTES } from '../../schemas/spp/fields.ts'
import { deletionNotice, receipt } from '../../schemas/spp/log.ts'
import * as replies from '../../schemas/spp/replies.ts'
import { readBytes } from '../input.ts'
import type { ApiContext, Route } from '../route.ts'
import { SIGNED, sppRoute } from './dialect.ts'
import { listRoute, pageFrom, requireServing, wholeNumber } from './lists.ts'
import { acknowledge, represent } from './replies.ts'
import { authenticate, decodeJson, idInPath, noSuchArtifact } from './requests.ts'

const MISSING: Route['replies'] = { 404: ['There is no such artifact, or it has been deleted.'] }
const MAX_NOTICE_BYTES = 64 * 1024

const linkTo = ({ publicUrl }: Spp, id: string): string => `${publicUrl}/v1/artifacts/${encodeURIComponent(id)}`

async function submit(spp: Spp, c: ApiContext) {
  const caller = await authenticate(spp, c)
  const arrival = await receive(spp, await caller.json())
  requireFresh(arrival, Date.now())
  const result = await caller.change(async (ledger) => {
    if (!arrival.reconstructorKey)
      requirePublisher(await findPublisher(ledger.tx, arrival.namespace), caller, arrival, ledger.now)
    else if (caller.did !== arrival.signer)
      throw new Refusal('forbidden', 'a reconstruction is submitted by its signer')
    return ingest(ledger, arrival, { kind: 'submission', via: [] })
  })
  c.header('Location', linkTo(spp, result.id))
  return { result, arrival, isRepeat: result.outcome === 'unchanged' || result.outcome === 'signed_again' }
}

async function remove(spp: Spp, c: ApiContext) {
  const caller = await authenticate(spp, c)
  // Peers check the request again from its notice, which has no body.
  if (caller.hasBody) throw new Refusal('malformed', 'a deletion has no body')
  return caller.change((ledger) => deleteArtifact(spp, ledger, idInPath(c), caller, caller.signature))
}

async function held(spp: Spp, c: ApiContext): Promise<{ row: FullRow; modifiedMs: number }> {
  const modifiedMs = await requireServing(spp)
  const [row] = await readArtifacts(spp.database, 'id', [idInPath(c)])
  if (!row) throw noSuchArtifact()
  if (!row.body) throw new Refusal('unknown', 'the artifact has been deleted')
  return { row, modifiedMs }
}

/** What its publisher allows, but no cache may keep it past its retention, or long after a deletion. */
function cacheSeconds({ consent, expires_at }: FullRow): number {
  const leftMs = Math.min(HOUR, expires_at ? Date.parse(expires_at) - Date.now() : HOUR)
  return Math.max(0, Math.min(consent.cacheMaxAge ?? 0, Math.floor(leftMs / SECOND)))
}

const reading = (spp: Spp, operation: string, path: string): Route =>
  sppRoute({
    operation,
    path,
    method: 'get',
    summary: 'An artifact as it was signed, with its present state beside it',
    replies: { 200: ['The artifact.', replies.entry], ...MISSING },
    async handle(c) {
      const { row, modifiedMs } = await held(spp, c)
      return represent(c, `{${entryMembers(row, await coverageOf(spp, [row]))}}`, {
        modifiedMs,
        maxAge: cacheSeconds(row),
      })
    },
  })

const SUBMITTING = {
  method: 'post',
  summary: 'Submit or update a signed artifact',
  security: SIGNED,
  body: { schema: z.union([wrappedArtifact, artifact]), maxBytes: MAX_BODY_BYTES },
} as const
const TAKEN: Route['replies'] = { 409: ['The id is taken or deleted, or the version is not higher.'] }
const DELETING = { method: 'delete', summary: 'Delete an artifact for good', security: SIGNED } as const
const DELETION_ERRORS: Route['replies'] = { ...MISSING, 413: ['The request has a large body.'] }
const registered = replies.ingested.extend({ artifact })

export const artifactRoutes = (spp: Spp): Route[] => [
  sppRoute({
    ...SUBMITTING,
    operation: 'submitArtifact',
    path: '/v1/artifacts',
    replies: {
      200: ['This hash was here already.', replies.ingested],
      202: ['It is stored and logged.', replies.ingested],
      ...TAKEN,
    },
    async handle(c) {
      const { result, isRepeat } = await submit(spp, c)
      return acknowledge(c, result, isRepeat ? 200 : 202)
    },
  }),
  reading(spp, 'getArtifact', '/v1/artifacts/:id'),
  sppRoute({
    ...DELETING,
    operation: 'deleteArtifact',
    path: '/v1/artifacts/:id',
    replies: { 200: ['It is gone. Keep this receipt.', receipt], ...DELETION_ERRORS },
    handle: async (c) => acknowledge(c, await remove(spp, c), 200),
  }),
  listRoute(spp, {
    operation: 'listArtifactVersions',
    path: '/v1/artifacts/:id/versions',
    summary: 'The versions that an artifact has had here, oldest first',
    filters: {},
    item: replies.versionSummary,
    position: count,
    replies: MISSING,
    async read(_filters, after, limit, c) {
      const { row, modifiedMs } = await held(spp, c)
      const { rows, next } = pageFrom(
        await versionsAfter(spp.database, row.id, after ?? 0, limit + 1),
        limit,
        (it) => it.change,
      )
      return {
        items: rows.map(({ version, content_hash, created_at }) => ({ version, content_hash, created_at })),
        next,
        modifiedMs,
      }
    },
  }),
  sppRoute({
    operation: 'getVersionManifest',
    method: 'get',
    path: '/v1/artifacts/:id/versions/:version/manifest',
    summary: "The digest of one version's text, and where it is if it is the present one",
    replies: { 200: ['The manifest.', replies.versionManifest], ...MISSING },
    async handle(c) {
      const { row, modifiedMs } = await held(spp, c)
      const found = await findVersion(spp.database, row.id, wholeNumber.safeParse(c.req.param('version')).data ?? 0)
      if (!found) throw new Refusal('unknown', 'the artifact has had no such version here')
      const storage =
        found.content_hash === row.hash ? { href: linkTo(spp, row.id), bytes: found.text_bytes } : undefined
      const content = { raw: { sha256: found.text_sha256, storage } }
      return represent(
        c,
        { id: row.id, version: found.version, content, provenance: { firstSeen: found.created_at } },
        { modifiedMs },
      )
    },
  }),
  sppRoute({
    operation: 'relayDeletion',
    method: 'post',
    path: '/v1/deletions',
    summary:
      "Apply a deletion that a peer, or this registry, has accepted. The notice's own signatures authenticate it",
    body: { schema: deletionNotice, maxBytes: MAX_NOTICE_BYTES },
    replies: {
      202: ["It is gone. This is this registry's own receipt.", receipt],
      401: ['A signature in the notice does not hold.'],
      403: ["The request was not the publisher's to make."],
      409: ['Here the id belongs to another namespace, or the hash to another id.'],
    },
    async handle(c) {
      const notice = conforming(
        deletionNotice,
        await decodeJson(c, await readBytes(c, MAX_NOTICE_BYTES), MAX_NOTICE_BYTES),
      )
      const checked = await checkNotice(spp.database, notice)
      const seen = await observeIfUnknown(spp, { notice: checked })
      const own = await change(spp, async (ledger) => {
        if (seen) await applyObservation(spp, ledger, seen)
        return applyNotice(spp, ledger, checked)
      })
      return acknowledge(c, own, 202)
    },
  }),
  sppRoute({
    ...SUBMITTING,
    operation: 'createEntry',
    path: '/api/v1/entries',
    replies: {
      200: ['This hash was here already.', registered],
      201: ['It is stored and logged.', registered],
      ...TAKEN,
    },
    async handle(c) {
      const { result, arrival, isRepeat } = await submit(spp, c)
      return acknowledge(c, { ...result, artifact: arrival.artifact }, isRepeat ? 200 : 201)
    },
  }),
  reading(spp, 'getEntry', '/api/v1/entries/:id'),
  sppRoute({
    ...DELETING,
    operation: 'deleteEntry',
    path: '/api/v1/entries/:id',
    replies: { 204: ['It is gone. The receipt is in its harvest record.', null], ...DELETION_ERRORS },
    async handle(c) {
      await remove(spp, c)
      return c.body(null, 204, { 'Cache-Control': 'no-store' })
    },
  }),
]
