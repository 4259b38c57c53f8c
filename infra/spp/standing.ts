// Whether this database's log is the one that the world has seen.
//
// A head is served only once it is in a block, so Arweave holds every head that anyone was given. A database that comes
// back from a backup imports those with the registry's other documents (replica/catch-up.ts). Here they are held against
// the log: their erasures are applied at once, and unless every one is a head of this log, it halts.
import { toHex } from '../../core/bytes.ts'
import { LOG_NAME } from '../../core/spp/log.ts'
import { Refusal } from '../../core/spp/refusal.ts'
import { recheckDue } from '../../schemas/spp/events.ts'
import type { CompanionHead } from '../../schemas/statements.ts'
import { type Database, inTransaction, type Sql, type Transaction } from '../postgres/client.ts'
import { hurry } from '../postgres/outbox.ts'
import { liveByErasure, wipeArtifacts } from '../postgres/spp/artifacts.ts'
import * as stored from '../postgres/spp/log.ts'
import { loadTree } from '../postgres/trees.ts'
import { isCaughtUp } from '../postgres/watermark.ts'

export const rootAt = async (sql: Sql, size: number): Promise<string> =>
  toHex((await loadTree(sql, stored.treeAt(size))).root())

/** The next place in the harvest's order. It follows the clock, so a peer's place in it outlives a restore. */
export function nextChange(state: stored.LogState, nowMs: number): number {
  state.last_change = Math.max(state.last_change + 1, nowMs * 1000)
  return state.last_change
}

/** The heads that have not been found to match, the one that reaches furthest first. Earlier epochs are given up. */
export const unmatchedHeads = async (sql: Sql, state: stored.LogState): Promise<CompanionHead[]> =>
  (await stored.headsAfter(sql, state.heads_matched))
    .map(({ statement }) => statement)
    .filter(({ log, epoch }) => log === LOG_NAME && epoch >= state.epoch)
    .sort((a, b) => b.epoch - a.epoch || b.tree_size - a.tree_size)

async function mismatch(sql: Sql, state: stored.LogState, head: CompanionHead): Promise<string | undefined> {
  const anchored = `the head anchored at ${head.issued_at} has ${head.tree_size} entries`
  if (head.epoch > state.epoch)
    return `${anchored} in epoch ${head.epoch}, and this database is in epoch ${state.epoch}`
  if (head.tree_size > state.size) return `${anchored}, and this database has ${state.size}`
  return (await rootAt(sql, head.tree_size)) === head.root_hash
    ? undefined
    : `${anchored} that differ from this database's`
}

/** Sets or lifts the halt. */
export async function judge(tx: Transaction, state: stored.LogState): Promise<void> {
  for (const head of await unmatchedHeads(tx, state)) {
    state.halted = (await mismatch(tx, state, head)) ?? null
    if (state.halted) return
  }
  state.halted = null
  state.heads_matched = state.heads_seen
}

/** Locks the log, and takes in any head that it has not seen. */
export async function reconcile(tx: Transaction): Promise<stored.LogState> {
  const state = await stored.lockLog(tx)
  const unseen = await stored.headsAfter(tx, state.heads_seen)
  if (unseen.length === 0) return state
  const erasures = unseen.flatMap(({ statement }) => (statement.log === LOG_NAME ? statement.erased : []))
  await stored.markListed(tx, erasures)
  const doomed = await liveByErasure(tx, erasures)
  await wipeArtifacts(
    tx,
    doomed.map(({ id }) => ({ id, change: nextChange(state, Date.now()) })),
  )
  state.heads_seen = (unseen.at(-1) as stored.StoredHead).position
  await judge(tx, state)
  // Consent may have been withdrawn in the time that was lost.
  if (state.halted) await hurry(tx, recheckDue.subject)
  await stored.saveLog(tx, state)
  return state
}

export const halted = (reason: string): Refusal =>
  new Refusal(
    'unavailable',
    `the log is halted, so that it cannot fork: ${reason}. Its operator must fill the gap or restart it`,
  )

export const closed = (): Refusal =>
  new Refusal('unavailable', 'the registry has wound down, and only its log is still served')

export const inDoubt = (): Refusal =>
  new Refusal('unavailable', 'the registry is checking that its database is not an old backup: try again')

/** Before anything is served, since an old backup holds what has been deleted since. */
export async function requireStanding(database: Database): Promise<stored.Standing> {
  // In this order: catching up imports the heads first, and lifts the doubt last.
  if (!(await isCaughtUp(database))) throw inDoubt()
  const standing = await stored.readStanding(database)
  return standing.has_unseen_heads ? { ...standing, ...(await inTransaction(database, reconcile)) } : standing
}
