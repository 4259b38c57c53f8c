// What a publisher asserts: a namespace, an adoption, and who owns an artifact.
import { z } from 'zod'
import { parseClaimableDomain } from '../../core/claimable-domain.ts'
import { canonicalBytes, digestOf } from '../../core/spp/canonical.ts'
import { keysAt } from '../../core/spp/provenance.ts'
import { badField, conforming, orRefusal, Refusal } from '../../core/spp/refusal.ts'
import { TXT_LABEL } from '../../core/spp/txt.ts'
import { toTimestamp } from '../../core/time.ts'
import { liveByHash, ownershipAfter } from '../../infra/postgres/spp/artifacts.ts'
import { type Answer, findAnswer, keepAnswer, publishersWith } from '../../infra/postgres/spp/publishers.ts'
import { adopt, recordOwnership, requireIssuers } from '../../infra/spp/adoptions.ts'
import { applyObservation, beginHarvest } from '../../infra/spp/claims.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { observeNamespace, ResolverSilence } from '../../infra/spp/identity.ts'
import type { Ledger } from '../../infra/spp/ledger.ts'
import { contentHash, MAX_BODY_BYTES } from '../../schemas/spp/fields.ts'
import { type Adoption, adoption, claim, manifest, ownership } from '../../schemas/spp/publisher.ts'
import { type Adopted, adopted, type Claimed, claimed } from '../../schemas/spp/replies.ts'
import type { Route } from '../route.ts'
import { SIGNED, sppRoute } from './dialect.ts'
import { listRoute, pageFrom, requireServing } from './lists.ts'
import { acknowledge } from './replies.ts'
import { authenticate, type Caller, noSuchArtifact, requireOwnSignature } from './requests.ts'

const MAX_OWNERSHIP_BYTES = 64 * 1024

type Outcome<T> = { answer: T; isNew: boolean }

/**
 * Does the work once for each key, and repeats its answer afterwards. `prepare` makes the network calls, outside the
 * transaction, and returns what is to be done inside it.
 */
async function once<T extends object>(
  spp: Spp,
  caller: Caller,
  [key, body]: [key: string, body: object],
  prepare: () => Promise<(ledger: Ledger) => Promise<T>>,
): Promise<Outcome<T>> {
  const body_digest = digestOf(canonicalBytes(body))
  const work = (await findAnswer(spp.database, caller.did, key)) ? undefined : await prepare()
  return caller.change(async (ledger) => {
    const first: Answer<T> | undefined = await findAnswer(ledger.tx, caller.did, key)
    if (first?.body_digest === body_digest) return { answer: first.answer, isNew: false }
    if (first || !work) throw new Refusal('conflict', 'this nonce has been used with another body')
    const answer = await work(ledger)
    await keepAnswer(ledger.tx, caller.did, key, { body_digest, answer })
    return { answer, isNew: true }
  })
}

async function verifyClaim(spp: Spp, caller: Caller, name: string) {
  const parsed = parseClaimableDomain(name, TXT_LABEL)
  if (!parsed.ok) throw badField('/namespace', `must be one DNS host: ${parsed.problem}`)
  const seen = await observeNamespace(spp, parsed.domain)
  const refuse = (why: string): Refusal => new Refusal('forbidden', `the claim does not hold: ${why}`)
  if (seen.problem) throw seen.problem instanceof ResolverSilence ? seen.problem : refuse(seen.problem.message)
  if (seen.record.did !== caller.did || seen.record.publicKey !== caller.publicKey)
    throw refuse('the namespace names another key')
  return async (ledger: Ledger): Promise<Claimed> => {
    const publisher = await applyObservation(spp, ledger, seen)
    if (!publisher || publisher.lapsed || publisher.did !== caller.did)
      throw refuse(publisher?.lapsed ?? 'its key has just changed')
    await beginHarvest(ledger, publisher)
    const { namespace, did, scopes, auto_adopt } = publisher
    return { namespace, did, state: 'claimed', scopes, auto_adopt, verified_at: ledger.now }
  }
}

/** Before we fetch anything that a caller names. */
async function requireSomeClaim(spp: Spp, { did, publicKey }: Caller): Promise<void> {
  const now = toTimestamp(Date.now())
  const claims = await publishersWith(spp.database, did)
  if (claims.some((it) => !it.lapsed && keysAt(it, did, now).includes(publicKey))) return
  throw new Refusal('forbidden', `${did} holds no claim: claim a namespace first`)
}

async function adoptAsAsked(spp: Spp, caller: Caller, body: Adoption): Promise<Outcome<Adopted>> {
  const { artifact_hashes: hashes = [], manifest_url: url } = body
  if (!url) {
    const answer = await caller.change((ledger) => adopt(ledger, caller, hashes))
    return { answer, isNew: answer.adopted.length > 0 }
  }
  return once(spp, caller, [`manifest ${digestOf(canonicalBytes({ url }))}`, { url }], async () => {
    const listed = await orRefusal(async () => {
      const json = await spp.web.json(url, MAX_BODY_BYTES)
      return conforming(manifest, Array.isArray(json) ? { artifact_hashes: json } : json)
    })
    if (listed instanceof Refusal) throw badField('/manifest_url', listed.message)
    return (ledger) => adopt(ledger, caller, listed.artifact_hashes)
  })
}

const POSTING = { method: 'post', security: SIGNED } as const
const recorded = z.object({ digest: contentHash })

export const claimRoutes = (spp: Spp): Route[] => [
  sppRoute({
    ...POSTING,
    operation: 'claimNamespace',
    path: '/v1/claims',
    summary: 'Claim a host, or have its keys, scopes, consent and sitemap read again now',
    limit: 'submit',
    body: { schema: claim, maxBytes: MAX_BODY_BYTES },
    replies: {
      200: ['The first answer to this nonce.', claimed],
      202: ['The TXT record and the well-known file agree.', claimed],
      409: ['The nonce has been used with another body.'],
    },
    async handle(c) {
      const caller = await authenticate(spp, c)
      const body = conforming(claim, await caller.json())
      requireOwnSignature(caller, body)
      const { answer, isNew } = await once(spp, caller, [`claim ${body.nonce}`, body], () =>
        verifyClaim(spp, caller, body.namespace),
      )
      return acknowledge(c, answer, isNew ? 202 : 200)
    },
  }),
  sppRoute({
    ...POSTING,
    operation: 'adoptArtifacts',
    path: '/v1/adoptions',
    summary: 'Adopt reconstructions, by their hashes or by a manifest of them',
    limit: 'submit',
    body: { schema: adoption, maxBytes: MAX_BODY_BYTES },
    replies: { 200: ['Nothing changed.', adopted], 202: ['They are adopted.', adopted] },
    async handle(c) {
      const caller = await authenticate(spp, c)
      const body = conforming(adoption, await caller.json())
      requireOwnSignature(caller, body)
      await requireSomeClaim(spp, caller)
      const { answer, isNew } = await adoptAsAsked(spp, caller, body)
      return acknowledge(c, answer, isNew ? 202 : 200)
    },
  }),
  sppRoute({
    ...POSTING,
    operation: 'recordOwnership',
    path: '/v1/ownership',
    summary: 'Attach a statement of ownership to an artifact of your own',
    limit: 'submit',
    body: { schema: ownership, maxBytes: MAX_OWNERSHIP_BYTES },
    replies: {
      200: ['It was here already.', recorded],
      202: ['It is stored.', recorded],
      404: ['There is no such artifact.'],
    },
    async handle(c) {
      const caller = await authenticate(spp, c, MAX_OWNERSHIP_BYTES)
      const body = conforming(ownership, await caller.json())
      await requireSomeClaim(spp, caller)
      await requireIssuers(spp, body)
      const { digest, isNew } = await caller.change((ledger) => recordOwnership(ledger, caller, body))
      return acknowledge(c, { digest }, isNew ? 202 : 200)
    },
  }),
  listRoute(spp, {
    operation: 'listOwnership',
    path: '/v1/ownership',
    summary: 'The statements of ownership for one content hash',
    filters: { artifact_hash: contentHash },
    item: ownership,
    position: contentHash,
    replies: { 404: ['There is no such artifact.'] },
    async read({ artifact_hash: hash }, after, limit) {
      const modifiedMs = await requireServing(spp)
      const { rows, next } = pageFrom(
        await ownershipAfter(spp.database, hash, after ?? '', limit + 1),
        limit,
        (it) => it.digest,
      )
      if (rows.length === 0 && (await liveByHash(spp.database, [hash])).length === 0) throw noSuchArtifact()
      return { items: rows.map(({ body }) => body), next, modifiedMs }
    },
  }),
]
