// Imports what the registry's wallets have put on Arweave and this database lacks.
import type { Gateway, Indexed } from '../../core/arweave/gateway.ts'
import { realmTags } from '../../core/arweave/tags.ts'
import { canonicalJson } from '../../core/canonical-json.ts'
import { groupBy } from '../../core/group.ts'
import { earlier, later, toTimestamp } from '../../core/time.ts'
import { fetchJson } from '../../core/verify/anchors.ts'
import type { Context } from '../../core/verify/context.ts'
import { parseDocument, type RegistryDocument } from '../../core/verify/history.ts'
import { undetermined } from '../../core/verify/report.ts'
import type { Placement, RecordArchive } from '../../schemas/feed.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { BatchPayload, Realm } from '../../schemas/records.ts'
import { OperatorError } from '../errors.ts'
import { findBatch, markArchived } from '../postgres/batches.ts'
import { passOver, scannedHeight, type Unsettled, unsettledTransactions } from '../postgres/catch-up.ts'
import { type Database, databaseNow } from '../postgres/client.ts'
import { halfImportedBatches, knownDocument } from '../postgres/imports.ts'
import { at, type Follower, isDispensable } from './follow.ts'
import { importDocument, importRun } from './importer.ts'

/** No reorganisation goes deeper. */
const SETTLED_DEPTH = 50

type Listed = Indexed & Unsettled
type Scan = { unsettled: Listed[]; settledHeight: number }

/** The wallets' transactions that are news to us, oldest first. It reads back only to the last complete scan. */
export async function scanWallets(database: Database, gateway: Gateway, realm: Realm, owners: string[]): Promise<Scan> {
  const floor = await scannedHeight(database)
  const found: Indexed[] = []
  for await (const upload of gateway.search({ owners, tags: realmTags(realm), newestFirst: true })) {
    if (upload.block && upload.block.height < floor) break
    found.push(upload)
  }
  const ids = found.map(({ id }) => id)
  const states = await unsettledTransactions(database, ids)
  const unsettled = found
    .filter(({ id }) => states.has(id))
    .map((upload) => ({ ...upload, ...states.get(upload.id) }) as Listed)
    .reverse()
  // By what the index has, not by the chain's height: an index can be far behind.
  const frontier = [...unsettled, ...found].find(({ block }) => block)?.block?.height ?? 0
  return { unsettled, settledHeight: frontier - SETTLED_DEPTH }
}

type Chain = Follower & { gateway: Gateway; confirmations: number }
type Found<T = RegistryDocument> = { txId: string; document: T; header?: string }
type Part = Pick<RecordArchive, 'batch_id' | 'from' | 'batch_data_item_header'> & { txId: string }

async function fetchDocument({ gateway }: Chain, txId: string): Promise<RegistryDocument> {
  return parseDocument(await fetchJson(gateway, txId))
}

const inTransactionOf = <T>(txId: string, work: Promise<T>): Promise<T> =>
  work.catch((error) => at(`transaction ${txId}`, error))

/** Arweave has no stamps, so the block's time stands in for them. A checkpoint has kept the one that matters. */
async function importMined(
  chain: Chain,
  context: Context,
  { txId, document, header }: Found,
  visibleAt?: Timestamp,
): Promise<void> {
  const { database, gateway } = chain
  const body = canonicalJson(document)
  const isBundled = (await gateway.header(txId)) === undefined
  const location = await gateway.locate(txId, isBundled ? 'data_item' : 'transaction')
  if (location.state !== 'mined') throw undetermined('ANCHOR_NOT_FOUND', 'it is in no block yet')
  if (isBundled && document.type === 'optout_batch' && !header) {
    throw new OperatorError(`no archive holds the signed header of batch ${document.batch_id}: restore from a mirror`)
  }
  const { hash, height, timestamp } = location.block
  const stamp = earlier(visibleAt ?? timestamp, earlier(timestamp, toTimestamp(await databaseNow(database))))
  const placement: Placement = {
    arweave_tx_id: txId,
    arweave_block_height: height,
    arweave_block_hash: hash,
    arweave_block_timestamp: timestamp,
    anchored_at: timestamp,
    final: location.confirmations >= chain.confirmations,
    data_item_header: isBundled ? (header ?? '') : undefined,
    stamp,
  }
  const incoming = { body, placements: [placement], sending_at: stamp, visible_at: later(visibleAt ?? stamp, stamp) }
  await importDocument(chain, context, incoming).catch((error) =>
    isDispensable(error, body) ? undefined : Promise.reject(error),
  )
  await passOver(database, txId, 'nothing depends on it')
}

/** Archives are fetched again, one at a time: together they are as large as the registry. */
async function importParts(chain: Chain, context: Context, parts: Part[]): Promise<void> {
  for (const { txId, batch_id, from } of parts.toSorted((a, b) => a.from - b.from)) {
    const take = async (): Promise<void> => {
      const archive = (await fetchDocument(chain, txId)) as RecordArchive
      await importRun(chain, context, archive)
      await markArchived(chain.database, batch_id, from, from + archive.records.length)
    }
    await inTransactionOf(txId, take())
  }
}

async function importBatch(
  chain: Chain,
  context: Context,
  found: Found<BatchPayload>,
  parts: Part[],
  visibleAt?: Timestamp,
) {
  const { batch_id, leaf_count } = found.document
  const held = (await findBatch(chain.database, batch_id))?.leaf_count ?? 0
  if (held < leaf_count && parts.length === 0) {
    const lacks = `batch ${batch_id} has ${leaf_count} records, of which this database holds ${held} and no archive any`
    throw new OperatorError(`transaction ${found.txId}: ${lacks}: restore from a mirror`)
  }
  const header = found.header ?? parts.find(({ from }) => from === 0)?.batch_data_item_header
  await inTransactionOf(found.txId, importMined(chain, context, { ...found, header }, visibleAt))
}

export async function importFromArweave(chain: Chain, unsettled: Listed[]): Promise<void> {
  const { database } = chain
  const pending = unsettled.find(({ block, is_ours }) => !block && !is_ours)
  if (pending)
    throw undetermined('ANCHOR_PENDING', `transaction ${pending.id} is pending: waiting for it to be mined or dropped`)

  let context = chain.newContext()
  const documents: Found[] = []
  const parts: Part[] = []
  for (const { id: txId, data_item_header } of unsettled.filter(({ block }) => block)) {
    const document = await inTransactionOf(txId, fetchDocument(chain, txId))
    if (document.type !== 'record_archive') documents.push({ txId, document, header: data_item_header ?? undefined })
    else
      parts.push({
        txId,
        batch_id: document.batch_id,
        from: document.from,
        batch_data_item_header: document.batch_data_item_header,
      })
  }
  const ofType = <T extends RegistryDocument['type']>(type: T) =>
    documents.filter((found): found is Found<Extract<RegistryDocument, { type: T }>> => found.document.type === type)
  const inSequence = <T extends Found<{ sequence: number }>>(all: T[]): T[] =>
    all.sort((a, b) => a.document.sequence - b.document.sequence)
  const take = (found: Found): Promise<void> => inTransactionOf(found.txId, importMined(chain, context, found))

  const [catalogs, checkpoints] = [
    inSequence(ofType('registry_key_catalog')),
    inSequence(ofType('registry_checkpoint')),
  ]
  const stamps = new Map(
    checkpoints.flatMap(({ document }) => document.batches.map((batch) => [batch.batch_id, batch.visible_at])),
  )
  const batches = groupBy(ofType('optout_batch'), ({ document }) => document.batch_id)
  const partsOf = groupBy(parts, ({ batch_id }) => batch_id)

  for (const found of catalogs) await take(found)
  for (const [n, id] of [...new Set([...batches.keys(), ...partsOf.keys()])].sort().entries()) {
    if (n % 256 === 255) context = chain.newContext()
    const own = partsOf.get(id) ?? []
    for (const found of batches.get(id) ?? []) await importBatch(chain, context, found, own, stamps.get(id))
    // The parts of a batch that the operator gave up have nothing to join.
    if ((await knownDocument(database, { id }))?.placements) await importParts(chain, context, own)
    if ((await halfImportedBatches(database)).includes(id)) {
      const held = (await findBatch(database, id))?.leaf_count
      throw new OperatorError(`the archive of batch ${id} breaks off at leaf ${held}: restore from a mirror`)
    }
    for (const { txId } of own) await passOver(database, txId, 'an archive of records that we hold')
  }
  for (const found of checkpoints) await take(found)
  const done = new Set<Found>([...catalogs, ...checkpoints, ...ofType('optout_batch')])
  for (const found of documents) if (!done.has(found)) await take(found)
}
