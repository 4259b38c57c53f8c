// Builds bundles as they stood at a moment. The API and the notifier both serve these.
import { applyWithdrawals, type Holdings } from '../core/answers.ts'
import { toHex } from '../core/bytes.ts'
import { CATALOG_TYPE } from '../core/document-types.ts'
import { earlier } from '../core/time.ts'
import type { Anchor, Bundle } from '../schemas/evidence.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import { rememberLast } from './memo.ts'
import { leafProver } from './postgres/batches.ts'
import type { Database } from './postgres/client.ts'
import { documentsOfType, type StoredAnchor } from './postgres/documents.ts'
import {
  type BatchFacts,
  batchFacts,
  type Found,
  type FoundRecord,
  findRecords,
  type Selection,
} from './postgres/records.ts'

export type Links = { publicUrl: string; gatewayUrl: string }

export type Evidence = {
  /** Two round trips at most, however much is selected. A moment after the watermark means the watermark. */
  read(selection: Selection, asOf?: Timestamp): Promise<Holdings & Omit<Found, 'records'>>
  /** One visible record. A withdrawn opt-out carries its withdrawal. */
  bundle(submissionId: string): Promise<Bundle | undefined>
  link(anchor: StoredAnchor): Anchor
  /** The gateway that bundles link to. */
  gatewayUrl: string
}

export function createEvidence(database: Database, { publicUrl, gatewayUrl }: Links): Evidence {
  const link = ({ arweave_tx_id, ...block }: StoredAnchor): Anchor => ({
    arweave_tx_id,
    arweave_url: `${gatewayUrl}/${arweave_tx_id}`,
    ...block,
  })

  const catalogIdsAt = rememberLast(async (moment: Timestamp) =>
    (await documentsOfType(database, CATALOG_TYPE, moment)).flatMap(({ anchor }) => anchor?.arweave_tx_id ?? []),
  )

  // Nothing at or below the watermark changes, so a second's lookups can share these. An audit reads them afresh.
  const knownFactsAt = rememberLast(async (_moment: Timestamp) => new Map<string, BatchFacts>())

  async function sharedFacts(ids: string[], moment: Timestamp): Promise<BatchFacts[]> {
    const known = await knownFactsAt(moment)
    const missing = ids.filter((id) => !known.has(id))
    for (const facts of missing.length > 0 ? await batchFacts(database, missing, moment) : [])
      known.set(facts.id, facts)
    return ids.map((id) => known.get(id) as BatchFacts)
  }

  /** While the view is being rebuilt, proofs come straight from the tiles: slower, and the same. */
  async function fillGaps(records: FoundRecord[], batches: BatchFacts[]): Promise<void> {
    const unproved = records.filter(({ leaf_hash }) => leaf_hash === null)
    for (const batch of unproved.length > 0 ? batches : []) {
      const own = unproved.filter(({ batch_id }) => batch_id === batch.id)
      const indexes = own.map(({ leaf_index }) => leaf_index)
      if (own.length === 0) continue
      const prove = await leafProver(database, batch, indexes)
      for (const record of own) Object.assign(record, prove(record.leaf_index))
    }
  }

  const toBundle = (found: FoundRecord, batch: BatchFacts, catalogIds: string[]): Bundle => ({
    submission_id: found.record.submission_id,
    status: 'anchored',
    canonical_record: found.record,
    registry_signature: found.signature,
    merkle_inclusion: {
      leaf_hash: toHex(found.leaf_hash as Uint8Array),
      leaf_index: found.leaf_index,
      tree_size: batch.leaf_count,
      merkle_proof: toHex(found.merkle_path as Uint8Array).match(/.{64}/g) ?? [],
      merkle_root: batch.merkle_root,
      tree_construction: 'rfc6962-style',
    },
    batch_id: batch.id,
    anchor: link(batch.anchor),
    key_catalog_tx_ids: catalogIds,
    ...(batch.reattestation && { reattestation: { ...batch.reattestation, anchor: link(batch.reattestation.anchor) } }),
    verify_url: `${publicUrl}/v1/public/optouts/${found.record.submission_id}/verify`,
  })

  async function toBundles(records: FoundRecord[], moment: Timestamp, isLookup: boolean): Promise<Bundle[]> {
    if (records.length === 0) return []
    const ids = [...new Set(records.map(({ batch_id }) => batch_id))]
    const facts = isLookup ? sharedFacts(ids, moment) : batchFacts(database, ids, moment)
    const [batches, catalogIds] = await Promise.all([facts, catalogIdsAt(moment)])
    await fillGaps(records, batches)
    const byId = new Map(batches.map((batch) => [batch.id, batch]))
    return records.map((found) => toBundle(found, byId.get(found.batch_id) as BatchFacts, catalogIds))
  }

  const read: Evidence['read'] = async (selection, asOf) => {
    const { records, ...when } = await findRecords(database, selection, asOf ?? null)
    const visible = records.filter((found) => found.visible)
    const inFlight = records.filter((found) => !found.visible).map(({ record }) => record)
    const bundles = await toBundles(visible, earlier(asOf ?? when.watermark, when.watermark), 'domains' in selection)
    return { ...when, bundles, inFlight }
  }

  return {
    read,
    link,
    gatewayUrl,
    async bundle(id) {
      const bundles = applyWithdrawals((await read({ id })).bundles)
      const own = bundles.find(({ submission_id }) => submission_id === id)
      const withdrawal = bundles.find((bundle) => bundle !== own)
      return own && withdrawal ? { ...own, withdrawal } : own
    },
  }
}
