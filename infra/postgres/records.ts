// Signed records: storing them, and reading them as they stood at a moment.
import { canonicalJson } from '../../core/canonical-json.ts'
import { withdrawnBy } from '../../core/records.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { CanonicalRecord, RegistrySignature } from '../../schemas/records.ts'
import { asJson, one, type Sql, type Transaction } from './client.ts'
import { anchorAt, type StoredAnchor } from './documents.ts'

export type SignedRecord = { record: CanonicalRecord; signature: RegistrySignature }

/** Returns the ids of those that were not there yet. */
export async function insertNewRecords(tx: Transaction, keyNumber: number, signed: SignedRecord[]): Promise<string[]> {
  const rows = signed.map(({ record, signature }) => ({
    id: record.submission_id,
    domain: record.domain,
    withdraws_id: withdrawnBy(record),
    record: canonicalJson(record),
    signature,
  }))
  const stored = await tx<{ submission_id: string }[]>`
    insert into records (submission_id, domain, withdraws_id, key_number, record, signature)
    select id, domain, withdraws_id, ${keyNumber}, record::json, signature
    from json_to_recordset(${asJson(tx, rows)}) as signed(id text, domain text, withdraws_id text, record text, signature json)
    on conflict do nothing returning submission_id`
  return stored.map(({ submission_id }) => submission_id)
}

export type FoundRecord = SignedRecord & {
  batch_id: string
  leaf_index: number
  visible: boolean
  leaf_hash: string | null
  merkle_path: string | null
}

export type Selection = { domains: string[] } | { id: string } | { batchId: string; from: number; to: number }

function selecting(sql: Sql, selection: Selection) {
  if ('domains' in selection) return sql`records.domain = any(${selection.domains}::text[])`
  if ('id' in selection) return sql`(records.submission_id = ${selection.id} or records.withdraws_id = ${selection.id})`
  return sql`batch_id = ${selection.batchId} and leaf_index >= ${selection.from} and leaf_index < ${selection.to}`
}

export type Found = { watermark: Timestamp; lagSeconds: number; caughtUp: boolean; records: FoundRecord[] }

/**
 * The selected records that had been sent for anchoring at `asOf`, or at the watermark. Whether a record exists is
 * read from the append-only tables, never from the view, so a damaged view cannot produce a false "no opt-out".
 */
export async function findRecords(sql: Sql, selection: Selection, asOf: Timestamp | null): Promise<Found> {
  const rows = await sql<(FoundRecord & { watermark: Timestamp; lag: number; caught_up: boolean })[]>`
    select watermark.at as watermark, extract(epoch from clock_timestamp() - watermark.at)::float8 as lag, caught_up, found.*
    from watermark left join lateral (
      select record, signature, batch_id, leaf_index,
        coalesce(visible_at <= least(${asOf}::timestamptz, watermark.at), false) as visible,
        encode(leaf_hash, 'hex') as leaf_hash, encode(merkle_path, 'hex') as merkle_path
      from records join leaves using (submission_id) join batches on batches.id = batch_id
      join documents on documents.id = batch_id left join lookup_view using (submission_id)
      where ${selecting(sql, selection)} and sending_at <= least(${asOf}::timestamptz, watermark.at)
      order by records.submission_id
    ) as found on true`
  const { watermark, lag, caught_up } = one(rows)
  return { watermark, lagSeconds: lag, caughtUp: caught_up, records: rows.filter(({ record }) => record !== null) }
}

export type BatchFacts = {
  id: string
  leaf_count: number
  merkle_root: string
  anchor: StoredAnchor
  reattestation: { anchor: StoredAnchor; leaf_index: number; merkle_proof: string[] } | null
}

/** What all bundles of a visible batch have in common at `moment`. */
export const batchFacts = (sql: Sql, ids: string[], moment: Timestamp): Promise<BatchFacts[]> => sql<BatchFacts[]>`
  select id, leaf_count, merkle_root, ${anchorAt(sql, 'batches.id', moment)} as anchor, (
    select json_build_object('anchor', anchor, 'leaf_index', leaf_index, 'merkle_proof', merkle_proof)
    from reattested_batches, lateral (select ${anchorAt(sql, 'reattested_batches.document_id', moment)} as anchor) as a
    where batch_id = batches.id and anchor is not null order by document_id desc limit 1
  ) as reattestation
  from batches where id = any(${ids}::text[])`
