// What anyone may read, with no token.
import { openKey } from '../../core/catalog-changes.ts'
import { readCatalogs } from '../../infra/governance/documents.ts'
import { WIND_DOWN_TYPE } from '../../infra/governance/wind-down.ts'
import { activeKey, versionOf } from '../../infra/keys/keyring.ts'
import { findBatch } from '../../infra/postgres/batches.ts'
import { documentsOfType, historyOf, readDocument } from '../../infra/postgres/documents.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import { batchFacts } from '../../infra/postgres/records.ts'
import { readWatermark } from '../../infra/postgres/watermark.ts'
import { type Bundle, bundle } from '../../schemas/evidence.ts'
import { type BatchReply, batchReply, documentPage, keyHistoryReply, registryKeyReply } from '../../schemas/replies.ts'
import { pageQuery } from '../../schemas/requests.ts'
import { notFound } from '../errors.ts'
import { idParam } from '../input.ts'
import { type ApiContext, PUBLIC, type PublicDeps, type Route, route } from '../route.ts'

/** A browser that opens this gets a page instead: see pages/pages.ts. */
export const VERIFY_PATH = '/v1/public/optouts/:submission_id/verify'

export async function requireBundle({ evidence }: PublicDeps, c: ApiContext): Promise<Bundle> {
  const what = 'anchored record with this id'
  const found = await evidence.bundle(idParam(c, 'submission_id', what))
  if (!found) throw notFound(what)
  return found
}

const verify = (deps: PublicDeps): Route =>
  route({
    ...PUBLIC,
    operation: 'getBundle',
    path: VERIFY_PATH,
    summary: 'The evidence for one anchored record',
    replies: { 200: ['The bundle.', bundle], 404: ['No anchored record has this id.'] },
    handle: async (c) => c.json(await requireBundle(deps, c)),
  })

const batch = ({ database, evidence }: PublicDeps): Route =>
  route({
    ...PUBLIC,
    operation: 'getBatch',
    path: '/v1/public/batches/:batch_id',
    summary: "A closed batch's root, size and anchor, and the history of its anchoring",
    replies: { 200: ['The batch.', batchReply], 404: ['No closed batch has this id.'] },
    async handle(c) {
      const what = 'closed batch with this id'
      const watermark = await readWatermark(database)
      const found = await findBatch(database, idParam(c, 'batch_id', what))
      if (!found?.closed_at || !found.merkle_root) throw notFound(what)
      const { id, started_at, closed_at, merkle_root, leaf_count, visible_at } = found
      const [document, history] = await Promise.all([readDocument(database, id), historyOf(database, id)])
      const [facts] = visible_at && visible_at <= watermark ? await batchFacts(database, [id], watermark) : []
      return c.json({
        batch_id: id,
        status: facts ? 'anchored' : 'pending_anchor',
        reason: document.waiting_reason ?? undefined,
        started_at,
        closed_at,
        merkle_root,
        merkle_root_sha256_hex: merkle_root,
        leaf_count,
        tree_construction: 'rfc6962-style',
        arweave_tx_id: facts?.anchor.arweave_tx_id ?? null,
        ...(facts && { anchor: evidence.link(facts.anchor), payload: JSON.parse(document.body) }),
        history,
      } satisfies BatchReply)
    },
  })

const registryKey = ({ database, settings }: PublicDeps): Route =>
  route({
    ...PUBLIC,
    operation: 'getRegistryKey',
    path: '/v1/public/registry-key',
    summary: 'The key that signs now, and every key with its window of validity',
    replies: {
      200: ['The keys. Pin one from here once, and keep it.', registryKeyReply],
      404: ['A mirror has no key catalog yet.'],
    },
    async handle(c) {
      const active = activeKey(await allKeys(database))
      if (!active) throw notFound('key catalog in this mirror yet')
      const current = openKey(
        { version: versionOf(active), publicKey: active.public_key },
        active.active_from as string,
      )
      const { keys, wallets } = (await readCatalogs(database)).at(-1)?.catalog ?? { keys: [current], wallets: [] }
      const { public_key, version } = current
      return c.json({ public_key, version, signature_scheme: 'ed25519', ...settings.realm, keys, wallets })
    },
  })

const keyHistory = ({ database, evidence }: PublicDeps): Route =>
  route({
    ...PUBLIC,
    operation: 'getKeyHistory',
    path: '/v1/public/registry-key/history',
    summary: 'The chain of key catalogs, with their Arweave transactions',
    replies: { 200: ['The catalogs, oldest first.', keyHistoryReply] },
    async handle(c) {
      const catalogs = (await readCatalogs(database)).map(({ anchor, catalog }) => ({
        arweave_tx_id: anchor?.arweave_tx_id ?? null,
        anchor: anchor ? evidence.link(anchor) : undefined,
        catalog,
      }))
      return c.json({ arweave_tx_ids: catalogs.flatMap(({ arweave_tx_id }) => arweave_tx_id ?? []), catalogs })
    },
  })

export const statements = (
  { database, evidence }: PublicDeps,
  type: string,
  where: Pick<Route, 'operation' | 'path' | 'summary'>,
): Route =>
  route({
    ...PUBLIC,
    ...where,
    query: pageQuery,
    replies: { 200: ['One page, oldest first. A document has an anchor once it is in a block.', documentPage] },
    async handle(c, { query: { cursor, limit } }) {
      const rows = await documentsOfType(database, type, 'now', { after: cursor, limit: limit + 1 })
      const documents = rows.slice(0, limit).map(({ id, anchor, body }) => ({
        id,
        anchor: anchor ? evidence.link(anchor) : undefined,
        document: JSON.parse(body),
      }))
      return c.json({ documents, next_cursor: rows.length > limit ? documents.at(-1)?.id : null })
    },
  })

export const publicRoutes = (deps: PublicDeps): Route[] => [
  verify(deps),
  batch(deps),
  registryKey(deps),
  keyHistory(deps),
  statements(deps, 'audit_report', {
    operation: 'listAudits',
    path: '/v1/public/audits',
    summary: 'The audit reports',
  }),
  statements(deps, WIND_DOWN_TYPE, {
    operation: 'listWindDown',
    path: '/v1/public/wind-down',
    summary: 'The parts of the wind-down declaration, if there is one',
  }),
]
