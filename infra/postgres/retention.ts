// Clears what has served its purpose. Nothing here is evidence, or is read by a lookup, `as_of` or the feed.
import { lock, type Sql, type Transaction } from './client.ts'

/** Each step takes this many rows at most, so that its transaction stays short. */
const STEP = 2000
const KEPT_REPLY_BYTES_PER_TOKEN = 256 * 1024 * 1024
/** About what a row and its index entries take, so that short replies are bounded too. */
const ROW_BYTES = 512

/** The trigger on `uploads` holds the same period. */
const longAgo = (sql: Sql) => sql`(now() - interval '30 days')`

/** A submission that came to nothing keeps its status and its reason, and loses what the resolvers said. */
async function clearDeadChallenges(tx: Transaction): Promise<number> {
  const cleared = await tx`
    with old as (
      select id, dnssec_chain from submissions
      where state in ('expired', 'failed') and dns_observations is not null and expires_at < ${longAgo(tx)}
        and not exists (select from records where submission_id = submissions.id)
      limit ${STEP} for no key update skip locked
    ), doubted as (
      update dnssec_sets set maybe_unused = true where sha256 in (select unnest(dnssec_chain) from old)
    )
    update submissions set dns_observations = null, dnssec_chain = null from old where submissions.id = old.id`
  return cleared.count
}

/** The count and the last attempt stay. */
async function trimWebhookAttempts(tx: Transaction): Promise<number> {
  const trimmed = await tx`
    update webhook_deliveries set attempts = jsonb_build_array(attempts -> -1) where submission_id = any(array(
      select submission_id from webhook_deliveries where state <> 'pending' and jsonb_array_length(attempts) > 1
        and (attempts -> -1 ->> 'at') collate "C" < to_char(${longAgo(tx)}, 'YYYY-MM-DD"T"HH24:MI:SS"Z"')
      limit ${STEP} for update skip locked))`
  return trimmed.count
}

/** They were kept to be sent again. The document's body and the data item's header are stored apart. */
async function clearFinalUploads(tx: Transaction): Promise<number> {
  const cleared = await tx`
    update uploads set bytes = '' where tx_id = any(array(
      select tx_id from uploads join documents on documents.id = document_id
      where octet_length(bytes) > 0 and final_at < ${longAgo(tx)} limit ${STEP} for no key update of uploads skip locked))`
  return cleared.count
}

/** A token's oldest replies go first. */
async function deleteSurplusReplies(tx: Transaction, bytesPerToken: number): Promise<number> {
  const deleted = await tx`
    delete from idempotent_replies where (token_id, key) in (
      select token_id, key from (
        select token_id, key, sum(octet_length(gzipped_reply) + ${ROW_BYTES}::int)
          over (partition by token_id order by expires_at desc, key) as bytes
        from idempotent_replies) as kept
      where bytes > ${bytesPerToken}::bigint limit ${STEP})`
  return deleted.count
}

async function deleteUnusedSets(tx: Transaction): Promise<number> {
  const doubted = await tx<{ hex: string }[]>`
    select encode(sha256, 'hex') as hex from dnssec_sets where maybe_unused limit ${STEP}`
  if (doubted.length === 0) return 0
  // A check that found its set already stored may be about to commit a reference to it.
  await lock(tx, 'dnssec')
  const isDoubted = tx`sha256 = any(array(select decode(unnest(${doubted.map(({ hex }) => hex)}::text[]), 'hex')))`
  await tx`
    delete from dnssec_sets where ${isDoubted} and not exists (
      select from submissions where cardinality(dnssec_chain) > 0 and dnssec_chain @> array[sha256] offset 0)`
  await tx`update dnssec_sets set maybe_unused = false where ${isDoubted}`
  return doubted.length
}

/** Takes one step of each kind. Returns whether there may be more to clear. */
export async function applyRetention(tx: Transaction, replyBytesPerToken = KEPT_REPLY_BYTES_PER_TOKEN) {
  const counts = [
    await clearDeadChallenges(tx),
    await trimWebhookAttempts(tx),
    await clearFinalUploads(tx),
    await deleteSurplusReplies(tx, replyBytesPerToken),
    await deleteUnusedSets(tx), // Last, since DNS checks wait for its lock.
  ]
  return counts.includes(STEP)
}
