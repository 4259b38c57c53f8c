// The SPP log: its entries, its anchored heads, and the erasures that those list.
import { canonicalJson } from '../../../core/canonical-json.ts'
import { HEAD_TYPE, LOG_NAME, leafHashOf, sppHasher } from '../../../core/spp/log.ts'
import type { Timestamp } from '../../../schemas/primitives.ts'
import type { LogEntry } from '../../../schemas/spp/log.ts'
import type { CompanionHead } from '../../../schemas/statements.ts'
import { asJson, one, type Sql, type Transaction } from '../client.ts'
import { growTree, type StoredTree } from '../trees.ts'

export type LogState = {
  size: number
  epoch: number
  last_change: number
  heads_seen: number
  heads_matched: number
  halted: string | null
}

export const treeAt = (size: number): StoredTree => ({ name: LOG_NAME, hasher: sppHasher, size })

/** Takes turns with every other change until the transaction ends. */
export const lockLog = async (tx: Transaction): Promise<LogState> =>
  one(await tx<LogState[]>`select size, epoch, last_change, heads_seen, heads_matched, halted from spp_log for update`)

export async function saveLog(tx: Transaction, state: LogState): Promise<void> {
  await tx`update spp_log set ${tx(state)}`
}

export type Standing = LogState & { has_unseen_heads: boolean; closed: boolean }

export const readStanding = async (sql: Sql): Promise<Standing> =>
  one(
    await sql<Standing[]>`
      select spp_log.*, winding_down_since is not null as closed,
        exists (select from documents where type = ${HEAD_TYPE} and position > heads_seen) as has_unseen_heads
      from spp_log, deployment`,
  )

/** The caller holds the lock, and saves the new size. */
export async function appendEntries(tx: Transaction, size: number, entries: LogEntry[]): Promise<void> {
  const rows = entries.map((entry, n) => ({ index: size + n, hash: entry.artifact_hash, entry: canonicalJson(entry) }))
  await tx`
    insert into spp_entries (index, artifact_hash, entry) select index, hash, entry::json
    from json_to_recordset(${asJson(tx, rows)}) as logged(index bigint, hash text, entry text)`
  await growTree(tx, treeAt(size), entries.map(leafHashOf))
}

type Leaf = { leaf_index: number; entry: LogEntry }

export const entriesBetween = (sql: Sql, from: number, to: number): Promise<Leaf[]> => sql<Leaf[]>`
  select index as leaf_index, entry from spp_entries where index >= ${from} and index < ${to} order by index`

export const lastEntryFor = async (sql: Sql, hash: string, before: number): Promise<Leaf | undefined> =>
  (
    await sql<Leaf[]>`
      select index as leaf_index, entry from spp_entries where artifact_hash = ${hash} and index < ${before}
      order by index desc limit 1`
  )[0]

export type StoredHead = { position: number; statement: CompanionHead; tx_id: string | null }

const heads = (sql: Sql) => sql`
  select position, body::json as statement,
    (select tx_id from placements where document_id = documents.id order by placements.position desc limit 1) as tx_id
  from documents where type = ${HEAD_TYPE}`

export const headsAfter = (sql: Sql, position: number): Promise<StoredHead[]> =>
  sql<StoredHead[]>`${heads(sql)} and position > ${position} order by position`

/** The newest head that has been signed, or the newest that has been seen in a block. */
export const newestHead = async (sql: Sql, which: 'signed' | 'anchored'): Promise<StoredHead | undefined> =>
  (
    await sql<StoredHead[]>`
      ${heads(sql)} and body::json->>'log' = ${LOG_NAME}
        ${which === 'anchored' ? sql`and exists (select from placements where document_id = documents.id)` : sql``}
      order by position desc limit 1`
  )[0]

export const isErased = async (sql: Sql, erasure: string): Promise<boolean> =>
  (await sql`select from spp_erasures where erasure = ${erasure}`).length > 0

export async function insertErasure(tx: Transaction, erasure: string, logIndex: number): Promise<void> {
  await tx`insert into spp_erasures (erasure, unlisted_at) values (${erasure}, ${logIndex}) on conflict do nothing`
}

export async function markListed(tx: Transaction, erasures: string[]): Promise<void> {
  await tx`
    insert into spp_erasures (erasure) select distinct unnest(${erasures}::text[])
    on conflict (erasure) do update set unlisted_at = null`
}

type Unlisted = { erasure: string; unlisted_at: number }

export const unlistedErasures = (sql: Sql, limit: number): Promise<Unlisted[]> =>
  sql<Unlisted[]>`select * from spp_erasures where unlisted_at is not null order by unlisted_at limit ${limit}`

/** When the opt-outs that artifacts' metadata names last changed. */
export const optoutsChangedAt = async (sql: Sql): Promise<Timestamp | null> =>
  one(
    await sql<{ at: Timestamp | null }[]>`
      select max(stamp) as at from (
        select unnest(array[visible_at, sending_at]) as stamp from batches join documents using (id)
        order by id desc limit 64) as latest
      where stamp <= (select at from watermark)`,
  ).at
