// A submission on its way from the first DNS check to its signature.
import { toBase64, toHex } from '../../core/bytes.ts'
import { sha256 } from '../../core/hash.ts'
import type { ProvenSubmission } from '../../core/records.ts'
import type { DnsObservation } from '../../schemas/dns.ts'
import type { ChallengeCheck } from '../../schemas/events.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { SignedSet } from '../dns/dnssec.ts'
import { asTexts } from './arrays.ts'
import { asJson, lock, milliseconds, one, type Sql, type Transaction } from './client.ts'

/** How many of an account's newest pending submissions are checked in the fast lane. */
export const FAST_LANE_PLACES = 25

export const EXPIRED_REASON = 'the TXT record was not seen by every resolver before the challenge expired'

export type CheckResult = {
  id: string
  round: number
  passed: boolean
  observations: DnsObservation[]
  chain: SignedSet[]
}
export type AfterCheck = {
  id: string
  account_id: string
  state: 'pending' | 'verified' | 'expired'
  dns_queued: boolean
  dns_round: number
  ms_left: number
}

async function storeSets(tx: Transaction, sets: SignedSet[]): Promise<void> {
  if (sets.length === 0) return
  const rows = sets.map(({ name, type, wire }) => ({ name, type, wire: toHex(wire) }))
  await lock(tx, 'dnssec', 'shared') // Or the janitor could delete a set that is already there.
  await tx`
    insert into dnssec_sets (sha256, name, type, wire)
    select distinct sha256(decode(wire, 'hex')), name, type, decode(wire, 'hex')
    from json_to_recordset(${asJson(tx, rows)}) as signed(name text, type text, wire text) order by 1
    on conflict do nothing`
}

/** Stores what was seen. A failed check counts only in its own round, so that each submission has one polling loop. */
export async function recordChecks(tx: Transaction, results: CheckResult[]): Promise<AfterCheck[]> {
  const sets = results.flatMap(({ chain }) => chain)
  await storeSets(tx, sets)
  const rows = results.map((result) => ({ ...result, chain: result.chain.map(({ wire }) => toHex(sha256(wire))) }))
  return tx<AfterCheck[]>`
    with checked as (
      select checked.*, expires_at < now() as late from submissions join json_to_recordset(${asJson(tx, rows)})
        as checked(id text, round int, passed boolean, observations jsonb, chain text[]) using (id))
    update submissions set
      dns_round = dns_round + 1, dns_checked_at = now(), dns_observations = observations,
      state = case when late then 'expired' when passed then 'verified' else 'pending' end,
      state_reason = case when late then ${EXPIRED_REASON} end,
      challenge_value = case when not late then challenge_value end,
      dns_verified_at = case when passed and not late then greatest(submitted_at, date_trunc('second', now())) end,
      dnssec_chain = array(select decode(hash, 'hex') from unnest(chain) as hash),
      dns_queued = exists (
        select from submissions as newer where newer.account_id = submissions.account_id and newer.state = 'pending'
          and newer.id > submissions.id order by newer.id offset ${FAST_LANE_PLACES - 1})
    from checked where submissions.id = checked.id and state = 'pending' and (dns_round = round or passed)
    returning submissions.id, account_id, state, dns_queued, dns_round,
      (extract(epoch from expires_at - now()) * 1000)::bigint as ms_left`
}

export const countPending = async (sql: Sql): Promise<number> =>
  one(await sql<{ n: number }[]>`select count(*) as n from submissions where state = 'pending'`).n

/** Moves an overdue check to the fast lane, because somebody is waiting for it. Returns its new round. */
export async function promote(tx: Transaction, id: string, intervalMs: number): Promise<number | undefined> {
  const [row] = await tx<{ dns_round: number }[]>`
    update submissions set dns_queued = false, dns_round = dns_round + 1
    where id = ${id} and state = 'pending' and dns_queued
      and coalesce(dns_checked_at < now() - ${milliseconds(tx, intervalMs)}, true)
    returning dns_round`
  return row?.dns_round
}

/** The account's submissions that await their first check in the fast lane. */
export const arrivalsOf = (sql: Sql, accountId: ReturnType<typeof asJson>) => sql`
  select from submissions as arrival where arrival.account_id = ${accountId}
    and arrival.state = 'pending' and not arrival.dns_queued and arrival.dns_checked_at is null`

/** Once an account's burst has left the fast lane, its newest submissions need not wait behind the rest of it. */
export const promoteNewest = (tx: Transaction, accountIds: string[]): Promise<ChallengeCheck[]> => tx<ChallengeCheck[]>`
  update submissions set dns_queued = false, dns_round = dns_round + 1 where id = any(array(
    select id from submissions where state = 'pending' and dns_queued and id = any(array(
      select newest.id from unnest(${accountIds}::text[]) as account(id), lateral (
        select id, dns_queued from submissions where account_id = account.id and state = 'pending'
        order by id desc limit ${FAST_LANE_PLACES}) as newest
      where newest.dns_queued and not exists (${arrivalsOf(tx, tx`account.id`)})))
    for no key update skip locked))
  returning id as submission_id, domain, challenge_value as value, expires_at, dns_round as round`

/** Ends a challenge whose time is up, without waiting for its next check. */
export async function expireIfOverdue(tx: Transaction, id: string): Promise<boolean> {
  const { count } = await tx`
    update submissions set state = 'expired', state_reason = ${EXPIRED_REASON}, challenge_value = null
    where id = ${id} and state = 'pending' and expires_at < now()`
  return count > 0
}

export async function storedChain(sql: Sql, id: string): Promise<{ name: string; type: string; wire: string }[]> {
  const sets = await sql<SignedSet[]>`
    select name, type, wire from submissions, unnest(dnssec_chain) with ordinality as link(sha256, n)
    join dnssec_sets using (sha256) where id = ${id} order by n`
  return sets.map(({ name, type, wire }) => ({ name, type, wire: toBase64(wire) }))
}

export type VerifiedSubmission = ProvenSubmission & { dns_verified_at: Timestamp }

/** Those that still need a signature, first verified first. */
export const unsignedSubmissions = (tx: Transaction, ids: string[]): Promise<VerifiedSubmission[]> =>
  tx<VerifiedSubmission[]>`
    select id, account_id, domain, policy, scope, effective_from, withdraws_id, challenge_value, submitted_at, dns_verified_at
    from submissions where id = any(${asTexts(tx, ids)}) and state = 'verified'
      and not exists (select from records where submission_id = submissions.id offset 0)
    order by dns_checked_at, id for no key update`

/** Gives each (domain, scope, policy) that is free to the first opt-out that asks. Returns the winners. */
export async function claimStanding(tx: Transaction, optouts: VerifiedSubmission[]): Promise<Set<string>> {
  const column = (name: 'id' | 'domain' | 'scope' | 'policy') =>
    asTexts(
      tx,
      optouts.map((optout) => optout[name]),
    )
  const winners = await tx<{ submission_id: string }[]>`
    insert into standing_optouts (domain, scope, policy, submission_id)
    select domain, scope, policy, id
    from unnest(${column('id')}, ${column('domain')}, ${column('scope')}, ${column('policy')})
      with ordinality as claim(id, domain, scope, policy, rank)
    order by domain, scope, policy, rank on conflict do nothing returning submission_id`
  return new Set(winners.map(({ submission_id }) => submission_id))
}
