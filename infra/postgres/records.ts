// Signed records: storing them, and reading them as they stood at a moment.
import { canonicalJson } from '../../core/canonical-json.ts'
import { withdrawnBy } from '../../core/records.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { CanonicalRecord, RegistrySignature } from '../../schemas/records.ts'
import { asTexts } from './arrays.ts'
import { type Fragment, one, type Sql, type Transaction } from './client.ts'
import { anchorAt, type StoredAnchor } from './documents.ts'

export type SignedRecord = { record: CanonicalRecord; signature: RegistrySignature }

/** Returns the ids of those that were not there yet. */
export async function insertNewRecords(tx: Transaction, keyNumber: number, signed: SignedRecord[]): Promise<string[]> {
  const column = (pick: (one: SignedRecord) => string) => asTexts(tx, signed.map(pick))
  const stored = await tx<{ submission_id: string }[]>`
    insert into records (submission_id, domain, withdraws_id, key_number, record, signature)
    select id, domain, nullif(withdraws_id, '-'), ${keyNumber}, record::json, signature::json from unnest(
      ${column(({ record }) => record.submission_id)},
      ${column(({ record }) => record.domain)},
      ${column(({ record }) => withdrawnBy(record) ?? '-')},
      ${column(({ record }) => canonicalJson(record))},
      ${column(({ signature }) => JSON.stringify(signature))}
    ) as signed(id, domain, withdraws_id, record, signature)
    on conflict do nothing returning submission_id`
  return stored.map(({ submission_id }) => submission_id)
}

export type FoundRecord = SignedRecord & {
  batch_id: string
  leaf_index: number
  visible: boolean
  leaf_hash: Uint8Array | null
  merkle_path: Uint8Array | null
}

export type Selection = { domains: string[] } | { id: string } | { batchId: string; from: number; to: number }

/** A batch's leaves from `from` up to, but without, `to`, each with its record. */
export const leavesWithRecords = (
  sql: Sql,
  batchId: string | Fragment,
  from: number | Fragment,
  to: number | Fragment,
) => sql`(
  select batch_id, leaf_index, records.* from leaves,
    lateral (select * from records where submission_id = leaves.submission_id offset 0) as records
  where batch_id = ${batchId} and leaf_index >= ${from} and leaf_index < ${to} offset 0)`

function selected(sql: Sql, selection: Selection): Fragment {
  if ('batchId' in selection) return leavesWithRecords(sql, selection.batchId, selection.from, selection.to)
  const isWanted =
    'id' in selection
      ? sql`submission_id = ${selection.id} or withdraws_id = ${selection.id}`
      : sql`domain = any(${asTexts(sql, selection.domains)})`
  return sql`(
    select batch_id, leaf_index, records.* from records,
      lateral (select batch_id, leaf_index from leaves where submission_id = records.submission_id offset 0) as leaf
    where ${isWanted} offset 0)`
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
        leaf_hash, merkle_path
      from ${selected(sql, selection)} as chosen cross join lateral (
        select visible_at, sending_at from batches join documents using (id) where id = batch_id offset 0
      ) as batch left join lateral (
        select leaf_hash, merkle_path from lookup_view where submission_id = chosen.submission_id offset 0
      ) as view on true
      where sending_at <= least(${asOf}::timestamptz, watermark.at) order by submission_id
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
