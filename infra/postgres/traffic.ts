// Short-lived rows that API replicas share: rate windows and idempotent replies.
import { asJson, type Sql } from './client.ts'

type LeaseRequest = { key: string; window_ms: number; permits: number }
/** `leased` counts the permits handed out in this window, these included. It can pass the limit. */
type Lease = { key: string; leased: number; ms_left: number }

/** A window starts with its first use. */
export const leasePermits = (sql: Sql, requests: LeaseRequest[]): Promise<Lease[]> => sql<Lease[]>`
  insert into rate_windows as current (key, ends_at, leased)
  select key, now() + window_ms * interval '1 millisecond', permits
  from json_to_recordset(${asJson(sql, requests)}) as request(key text, window_ms int, permits int) order by key
  on conflict (key) do update set
    leased = excluded.leased + case when current.ends_at > now() then current.leased else 0 end,
    ends_at = case when current.ends_at > now() then least(current.ends_at, excluded.ends_at) else excluded.ends_at end
  returning key, leased, ceil(extract(epoch from ends_at - now()) * 1000)::bigint as ms_left`

export type KeptReply = { request_sha256: string; gzipped_reply: Uint8Array }

export const findReply = async (sql: Sql, tokenId: string, key: string): Promise<KeptReply | undefined> =>
  (
    await sql<KeptReply[]>`
      select * from idempotent_replies where token_id = ${tokenId} and key = ${key} and expires_at > now()`
  )[0]

/** Keeps the reply for a day. Returns false if another request with this key got there first. */
export async function keepReply(sql: Sql, tokenId: string, key: string, reply: KeptReply): Promise<boolean> {
  const { count } = await sql`
    insert into idempotent_replies as kept (token_id, key, request_sha256, gzipped_reply, expires_at)
    values (${tokenId}, ${key}, ${reply.request_sha256}, ${reply.gzipped_reply}, now() + interval '24 hours')
    on conflict (token_id, key) do update set request_sha256 = excluded.request_sha256,
      gzipped_reply = excluded.gzipped_reply, expires_at = excluded.expires_at where kept.expires_at <= now()`
  return count > 0
}

export async function deleteExpiredTraffic(sql: Sql): Promise<void> {
  await sql`delete from idempotent_replies where expires_at <= now()`
  await sql`delete from rate_windows where key in (select key from rate_windows where ends_at <= now() for update skip locked)`
}
