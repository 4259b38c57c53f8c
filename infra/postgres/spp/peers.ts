import type { Timestamp } from '../../../schemas/primitives.ts'
import { recordDeferred } from '../../../schemas/spp/events.ts'
import type { HarvestReport } from '../../../schemas/spp/replies.ts'
import type { Sql, Transaction } from '../client.ts'

export type Listing = { url: string; keys: string[]; agreement: string | null; round: string }
type Progress = { since: Timestamp | null; cursor: string | null; reached: Timestamp | null }
export type PeerRow = Listing & Progress & { report: HarvestReport | null }

export const allPeers = (sql: Sql): Promise<PeerRow[]> => sql<PeerRow[]>`select * from spp_peers order by url`

export const findPeer = async (sql: Sql, url: string): Promise<PeerRow | undefined> =>
  (await sql<PeerRow[]>`select * from spp_peers where url = ${url}`)[0]

/** A peer that is listed again is read from its start. */
export async function savePeer(tx: Transaction, { url, keys, agreement, round }: Listing): Promise<void> {
  await deletePeer(tx, url)
  await tx`
    insert into spp_peers (url, keys, agreement, round)
    values (${url}, ${JSON.stringify(keys)}::text::jsonb, ${agreement}, ${round})`
}

export const deletePeer = async (sql: Sql, url: string): Promise<boolean> =>
  (await sql`delete from spp_peers where url = ${url}`).count > 0

export async function saveProgress(tx: Transaction, url: string, progress: Progress, report: HarvestReport) {
  await tx`update spp_peers set ${tx(progress)}, report = ${JSON.stringify(report)}::text::jsonb where url = ${url}`
}

export async function isDeferred(sql: Sql, peer: string, hash: string): Promise<boolean> {
  const rows = await sql`
    select from outbox where subject = ${recordDeferred.subject} and sent_at is null and dead_reason is null
      and payload::jsonb @> ${JSON.stringify({ peer, hash })}::text::jsonb limit 1`
  return rows.length > 0
}
