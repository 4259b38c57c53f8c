import { SNAPSHOT_TYPE } from '../../core/document-types.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { DeclaredBatch } from '../../schemas/statements.ts'
import { one, type Sql } from './client.ts'
import { type AnchoredRow, anchorAt } from './documents.ts'

/** The batches that were visible at a moment, in order of id, each with the transaction that holds it now. */
export const batchesAsOf = (sql: Sql, moment: Timestamp): Promise<DeclaredBatch[]> => sql<DeclaredBatch[]>`
  select id as batch_id, merkle_root as merkle_root_sha256_hex, leaf_count,
    (select tx_id from placements where document_id = batches.id order by position desc limit 1) as arweave_tx_id
  from batches where visible_at <= ${moment} order by id`

export const findSnapshot = async (sql: Sql, asOf: Timestamp): Promise<AnchoredRow | undefined> =>
  (
    await sql<AnchoredRow[]>`
      select *, ${anchorAt(sql, 'documents.id', 'now')} as anchor from documents
      where case when type = ${SNAPSHOT_TYPE} then body::json ->> 'as_of' = ${asOf} end and type = ${SNAPSHOT_TYPE}`
  )[0]

/** The last snapshot's moment. Before the first, the moment when the registry's first batch became visible, if any. */
export const lastSnapshotTime = async (sql: Sql): Promise<Timestamp | null> =>
  one(
    await sql<{ at: Timestamp | null }[]>`
      select coalesce(
        (select max((body::json ->> 'as_of')::timestamptz) from documents where type = ${SNAPSHOT_TYPE}),
        (select min(visible_at) from batches)) as at`,
  ).at
