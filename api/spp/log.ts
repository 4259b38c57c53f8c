// The transparency log and the registry's self-description. Nothing past the newest anchored head is proved or listed.
import { z } from 'zod'
import { toHex } from '../../core/bytes.ts'
import { signBytes } from '../../core/spp/canonical.ts'
import { asRawKey, headBytes, treeHeadOf } from '../../core/spp/log.ts'
import { Refusal } from '../../core/spp/refusal.ts'
import { activeKey } from '../../infra/keys/keyring.ts'
import { allKeys, type KeyRow } from '../../infra/postgres/keys.ts'
import { entriesBetween, lastEntryFor, newestHead, treeAt } from '../../infra/postgres/spp/log.ts'
import { allPeers } from '../../infra/postgres/spp/peers.ts'
import { loadTree } from '../../infra/postgres/trees.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { asSigner, registryDid } from '../../infra/spp/ledger.ts'
import { closed, halted, requireStanding, rootAt } from '../../infra/spp/standing.ts'
import { count, type Timestamp } from '../../schemas/primitives.ts'
import { contentHash, STH_JSON } from '../../schemas/spp/fields.ts'
import { consistencyProof, inclusionProof, logEntry, type TreeHead, treeHead } from '../../schemas/spp/log.ts'
import { discovery } from '../../schemas/spp/replies.ts'
import { RETRY_SOON } from '../errors.ts'
import type { Route } from '../route.ts'
import { sppRoute } from './dialect.ts'
import { listRoute, optional, pageFrom, wholeNumber } from './lists.ts'
import { represent } from './replies.ts'

/** The one head that needs no anchor, since no log can contradict it. */
async function emptyHead({ database, keyring }: Spp): Promise<TreeHead> {
  const row = activeKey(await allKeys(database))
  if (!row?.sealed_private_key) throw closed()
  const signer = asSigner(await keyring.open(row))
  const head = { tree_size: 0, root_hash: await rootAt(database, 0), created_at: row.active_from as Timestamp }
  return {
    ...head,
    anchors: [],
    signatures: [{ alg: 'ed25519', kid: signer.did, sig: await signBytes(signer, headBytes(head)) }],
  }
}

async function latest(spp: Spp) {
  const standing = await requireStanding(spp.database)
  const anchored = await newestHead(spp.database, 'anchored')
  const sth = anchored ? treeHeadOf(anchored.statement, [anchored.tx_id as string]) : await emptyHead(spp)
  return { standing, sth, epoch: anchored?.statement.epoch ?? 0, modifiedMs: Date.parse(sth.created_at) }
}

/** The newest head, if it is one of the log that this database holds. */
async function provable(spp: Spp) {
  const { standing, epoch, ...head } = await latest(spp)
  if (standing.halted) throw halted(standing.halted)
  if (epoch !== standing.epoch) throw new Refusal('unavailable', 'the log was restarted, and has no anchored head yet')
  return head
}

export const logRoutes = (spp: Spp): Route[] => [
  sppRoute({
    operation: 'getTreeHead',
    method: 'get',
    path: '/ct/sth',
    summary: 'The newest signed tree head that is in an Arweave block',
    mediaType: STH_JSON,
    replies: { 200: ['The head.', treeHead] },
    async handle(c) {
      const { sth, modifiedMs } = await latest(spp)
      return represent(c, sth, { modifiedMs, mediaType: STH_JSON })
    },
  }),
  sppRoute({
    operation: 'getInclusionProof',
    method: 'get',
    path: '/ct/proof',
    summary: 'Proof of the last entry for a content hash under the newest head',
    query: z.object({ id: contentHash, leaf_index: optional(wholeNumber, 'Prove this entry for the hash instead.') }),
    replies: {
      200: ['The entry, its path and the head.', inclusionProof],
      404: ['There is no such entry. With Retry-After: there is, and no anchored head covers it yet.'],
    },
    async handle(c, { query: { id, leaf_index: wanted } }) {
      const { sth, modifiedMs } = await provable(spp)
      const { tree_size, root_hash } = sth
      const before = wanted === undefined ? Number.MAX_SAFE_INTEGER : wanted + 1
      const leaf = await lastEntryFor(spp.database, id, Math.min(tree_size, before))
      if (!leaf || leaf.leaf_index !== (wanted ?? leaf.leaf_index)) {
        const isComing = ((await lastEntryFor(spp.database, id, before))?.leaf_index ?? -1) >= tree_size
        if (isComing) c.header('Retry-After', RETRY_SOON['Retry-After'])
        throw new Refusal(
          'unknown',
          isComing ? 'it is logged, and no anchored head covers it yet' : 'the log has no such entry',
        )
      }
      const tree = await loadTree(spp.database, treeAt(tree_size), [leaf.leaf_index])
      const audit_path = tree.inclusionPath(leaf.leaf_index).map(toHex)
      return represent(c, { ...leaf, audit_path, tree_size, root_hash, sth }, { modifiedMs })
    },
  }),
  sppRoute({
    operation: 'getConsistencyProof',
    method: 'get',
    path: '/ct/consistency',
    summary: 'Proof that the tree of one size extends that of another',
    query: z.object({ from: wholeNumber, to: wholeNumber }),
    replies: { 200: ['The proof. It is empty from size 0, and between equal sizes.', consistencyProof] },
    async handle(c, { query: { from, to } }) {
      const { sth, modifiedMs } = await provable(spp)
      if (from > to || to > sth.tree_size)
        throw new Refusal('malformed', `the sizes must satisfy from <= to <= ${sth.tree_size}`)
      const path = from === 0 ? [] : (await loadTree(spp.database, treeAt(to), [from - 1])).consistencyPath(from)
      return represent(c, { from, to, proof: path.map(toHex) }, { modifiedMs })
    },
  }),
  listRoute(spp, {
    operation: 'listLogEntries',
    path: '/ct/entries',
    summary: 'The entries under the newest head, in order',
    filters: { start: optional(wholeNumber, 'The first leaf index.') },
    item: z.object({ leaf_index: count, entry: logEntry }),
    position: count,
    async read({ start = 0 }, after, limit) {
      const { sth, modifiedMs } = await provable(spp)
      const from = after === undefined ? start : after + 1
      const leaves = await entriesBetween(spp.database, from, Math.min(sth.tree_size, from + limit + 1))
      const { rows, next } = pageFrom(leaves, limit, (it) => it.leaf_index)
      return { items: rows, next, modifiedMs }
    },
  }),
  sppRoute({
    operation: 'describeRegistry',
    method: 'get',
    path: '/.well-known/spp/registry.json',
    summary: "The registry's identity, endpoints and supported versions",
    mediaType: 'application/json',
    replies: { 200: ['The description.', discovery] },
    async handle(c) {
      const { database, publicUrl: url, settings } = spp
      const [standing, anchored, keys, did, peers] = await Promise.all([
        requireStanding(database),
        newestHead(database, 'anchored'),
        allKeys(database),
        registryDid(database),
        allPeers(database),
      ])
      const publicKey = { kty: 'OKP', crv: 'Ed25519', x: asRawKey((activeKey(keys) as KeyRow).public_key) } as const
      const description: z.infer<typeof discovery> = {
        protocolVersion: '1.0',
        registry: { id: `registry:${new URL(url).host}`, did, name: settings.name, publicKey },
        endpoints: {
          ...Object.fromEntries(
            ['artifacts', 'claims', 'adoptions', 'ownership', 'deletions'].map((it) => [it, `${url}/v1/${it}`]),
          ),
          harvest: {
            baseUrl: `${url}/v1/harvest`,
            listIdentifiers: '/ListIdentifiers',
            listRecords: '/ListRecords',
            getRecord: '/GetRecord',
          },
          search: `${url}/api/v1/search`,
          transparency: `${url}/ct`,
          openapi: `${url}/openapi.json`,
        },
        federation: { allowHarvesting: !standing.closed, peers: peers.map((peer) => peer.url) },
        specVersions: { supported: settings.specVersions, preferred: settings.specVersions[0] as string },
        log: { epoch: standing.epoch, halted: standing.halted },
        anchors: anchored?.tx_id ? [anchored.tx_id] : [],
      }
      return represent(c, description, { modifiedMs: Date.now(), mediaType: 'application/json' })
    },
  }),
]
