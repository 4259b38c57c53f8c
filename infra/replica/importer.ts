// Takes in documents and records from a source that is not trusted. Nothing is stored before it has been verified, and
// each step can be repeated, so an import that was cut off just starts again.
import { canonicalJson } from '../../core/canonical-json.ts'
import { groupBy } from '../../core/group.ts'
import { tryParseJson } from '../../core/json.ts'
import { earlier, later } from '../../core/time.ts'
import type { Context } from '../../core/verify/context.ts'
import { requireAnchored } from '../../core/verify/documents.ts'
import { parseDocument, type RegistryDocument, requireAuthentic, requireRun } from '../../core/verify/history.ts'
import { invalid } from '../../core/verify/report.ts'
import { anchorSent, batchVisible } from '../../schemas/events.ts'
import type { Placement, RecordRun } from '../../schemas/feed.ts'
import type { BatchPayload, RegistrySignature } from '../../schemas/records.ts'
import { linkReattestations } from '../governance/reattestation.ts'
import { WIND_DOWN_TYPE } from '../governance/wind-down.ts'
import { newId } from '../ids.ts'
import * as batches from '../postgres/batches.ts'
import { type Database, inTransaction, lock, type Transaction } from '../postgres/client.ts'
import { markWindingDown } from '../postgres/deployment.ts'
import { insertDocument } from '../postgres/documents.ts'
import { announcePlacement } from '../postgres/feed.ts'
import * as imports from '../postgres/imports.ts'
import { allKeys } from '../postgres/keys.ts'
import { insertCheckpoint } from '../postgres/log.ts'
import { enqueue } from '../postgres/outbox.ts'
import { insertNewRecords } from '../postgres/records.ts'
import { growTree } from '../postgres/trees.ts'
import { makeVisible, projectLeaves } from '../projection.ts'
import { replayCheckpoint } from './checkpoints.ts'
import { requireManifest } from './manifests.ts'
import { newPlacements, type Placed, requireOwnTransactions, requirePastStamps } from './placements.ts'

/** With `resumes`, this database will run the pipeline, which takes over whatever is unfinished. A mirror's will not. */
export type Replica = { database: Database; resumes: boolean }
type Incoming = Placed & { document_id?: string }

const keyNumber = ({ version }: RegistrySignature): number => Number(version.slice(1))

const inTurn = <T>({ database }: Replica, work: (tx: Transaction) => Promise<T>): Promise<T> =>
  inTransaction(database, async (tx) => {
    await lock(tx, 'log')
    return work(tx)
  })

export function readBody(body: string): RegistryDocument {
  const document = parseDocument(tryParseJson(body))
  if (canonicalJson(document) !== body) throw invalid('MALFORMED', 'the document is not in canonical form')
  return document
}

async function ourCopy(sql: Database | Transaction, document: RegistryDocument, body: string) {
  const known = await imports.knownDocument(
    sql,
    document.type === 'optout_batch' ? { id: document.batch_id } : { body },
  )
  if (known && known.body !== body) throw invalid('FORKED_LOG', `we hold another payload for batch ${known.id}`)
  return known
}

export async function isNews({ database }: Replica, { body, placements }: Incoming): Promise<boolean> {
  const known = await ourCopy(database, readBody(body), body)
  return newPlacements(known, placements).length > 0 || known?.awaits_stamp === true
}

async function store(replica: Replica, tx: Transaction, document: RegistryDocument, incoming: Incoming): Promise<void> {
  const known = await ourCopy(tx, document, incoming.body)
  const placements = newPlacements(known, incoming.placements)
  const last = placements.at(-1)
  if (document.type === 'optout_batch') {
    const firstSeen = (known?.placements?.[0] ?? (incoming.placements[0] as Placement)).stamp
    await imports.importBatch(tx, document, later(incoming.visible_at ?? firstSeen, firstSeen))
  }
  if (!last) return
  const offered = incoming.document_id
  const freeId = offered && !(await imports.knownDocument(tx, { id: offered })) ? offered : newId()
  const id = known?.id ?? (document.type === 'optout_batch' ? document.batch_id : freeId)
  if (!known && document.type === 'registry_snapshot') await requireManifest(tx, document)
  if (!known) await insertDocument(tx, id, keyNumber(document.registry_signature), document)
  if (!known && document.type === 'registry_checkpoint') await insertCheckpoint(tx, document.sequence, id)
  if (document.type === 'registry_key_catalog') {
    const rotatedAt = last.final ? last.stamp : null
    await imports.importKeys(tx, document.keys, document.reason === 'rotation' ? rotatedAt : document.issued_at)
  }
  if (document.type === WIND_DOWN_TYPE) await markWindingDown(tx)
  // Whatever a source says, no lookup may be answered "no opt-outs" as of a time after the batch's block.
  const latest = document.type === 'optout_batch' ? last.arweave_block_timestamp : incoming.sending_at
  const round = await imports.importPlacements(tx, id, placements, earlier(incoming.sending_at, latest))
  if (replica.resumes && !last.final) await enqueue(tx, [anchorSent({ tx_id: last.arweave_tx_id, round })])
  await announcePlacement(tx, id)
}

/** Makes the batch visible, with the stamp that it first had, if all its records are here. */
async function finishBatch(replica: Replica, payload: BatchPayload): Promise<void> {
  const found = await batches.findBatch(replica.database, payload.batch_id)
  if (!found?.imported_visible_at || found.visible_at || found.leaf_count !== payload.leaf_count) return
  const batch = { ...found, merkle_root: payload.merkle_root_sha256_hex }
  for (let from = 0; from < batch.leaf_count; ) from = await inTurn(replica, (tx) => projectLeaves(tx, batch, from))
  await inTurn(replica, async (tx) => {
    await batches.closeBatch(tx, batch.id, payload.closed_at, batch.merkle_root)
    const isFirst = await makeVisible(tx, batch, async () => found.imported_visible_at as string)
    if (isFirst && replica.resumes) await enqueue(tx, [batchVisible({ batch_id: batch.id, from: 0 })])
    await linkReattestations(tx)
  })
}

/** The log is named after the first key, and the first checkpoint can be seen in a block before the first catalog. */
async function ensureFirstKey(replica: Replica, context: Context): Promise<void> {
  if ((await allKeys(replica.database)).length > 0) return
  const first = (await context.trust()).catalog?.keys[0]
  if (first) await inTurn(replica, (tx) => imports.importKeys(tx, [first], first.valid_from))
}

export async function importDocument(replica: Replica, context: Context, incoming: Incoming): Promise<void> {
  const document = readBody(incoming.body)
  if (await isNews(replica, incoming)) {
    const { stamp: _stamp, ...anchor } = incoming.placements.at(-1) as Placement
    if (!anchor.arweave_block_hash) throw invalid('MALFORMED', 'its placement names no block hash')
    const block = await requireAnchored(context, document, { ...anchor, arweave_url: '' })
    await requireAuthentic(context, document, block.timestamp)
    await requireOwnTransactions(context, incoming)
    await requirePastStamps(replica.database, incoming)
    if (document.type === 'registry_checkpoint') await ensureFirstKey(replica, context)
    // The last step of a replay and the checkpoint that it bears out are committed together.
    for (let stored = false; !stored; ) {
      stored = await inTurn(replica, async (tx) => {
        const needsReplay = document.type === 'registry_checkpoint' && !(await ourCopy(tx, document, incoming.body))
        if (needsReplay && !(await replayCheckpoint(tx, document))) return false
        await store(replica, tx, document, incoming)
        if (['registry_reattestation', 'registry_key_catalog'].includes(document.type)) await linkReattestations(tx)
        return true
      })
    }
  }
  if (document.type === 'optout_batch') await finishBatch(replica, document)
}

async function storeRun(tx: Transaction, run: RecordRun, leafHashes: Uint8Array[]): Promise<void> {
  const batch = (await batches.findBatch(tx, run.batch_id)) as batches.BatchRow
  const held = batch.leaf_count - run.from
  const fresh = run.records
    .slice(held)
    .map((one) => ({ record: one.canonical_record, signature: one.registry_signature }))
  if (fresh.length === 0) return
  const records = fresh.map(({ record }) => record)
  await imports.importSubmissions(tx, records)
  for (const [number, signed] of groupBy(fresh, ({ signature }) => keyNumber(signature)))
    await insertNewRecords(tx, number, signed)
  const contradicted = await imports.contradictedRecord(tx, records)
  if (contradicted) throw invalid('FORKED_LOG', `record ${contradicted} contradicts one that we hold`)
  const ids = records.map(({ submission_id }) => submission_id)
  await growTree(tx, batches.treeOfBatch(batch), leafHashes.slice(held))
  await batches.insertLeaves(tx, batch, ids)
}

export async function importRun(replica: Replica, context: Context, run: RecordRun): Promise<void> {
  const { database } = replica
  const [known, batch] = await Promise.all([
    imports.knownDocument(database, { id: run.batch_id }),
    batches.findBatch(database, run.batch_id),
  ])
  const placement = known?.placements?.at(-1)
  if (!known || !placement || !batch)
    throw invalid('BATCH_MISMATCH', `records of batch ${run.batch_id} come before the batch`)
  const payload: BatchPayload = JSON.parse(known.body)
  if (run.from > batch.leaf_count) {
    throw invalid(
      'BATCH_MISMATCH',
      `the records of batch ${batch.id} go on at leaf ${batch.leaf_count}, not at ${run.from}`,
    )
  }
  if (batch.leaf_count < payload.leaf_count) {
    const leafHashes = await requireRun(context, payload, placement.arweave_block_timestamp, run)
    await inTurn(replica, (tx) => storeRun(tx, run, leafHashes))
  }
  await finishBatch(replica, payload)
}
