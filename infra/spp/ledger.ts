// Every change is made in the transaction that logs it, so the log and the tables cannot tell different stories.

import type { SigningKey } from '../../core/signing.ts'
import type { Signer } from '../../core/spp/canonical.ts'
import { didKeyOf } from '../../core/spp/did.ts'
import { asRawKey } from '../../core/spp/log.ts'
import { Refusal } from '../../core/spp/refusal.ts'
import { SECOND, toTimestamp } from '../../core/time.ts'
import type { Outgoing, Topic } from '../../schemas/events.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { State } from '../../schemas/spp/fields.ts'
import type { LogEntry, LogEvent } from '../../schemas/spp/log.ts'
import { databaseNow, inTransaction, one, type Sql, type Transaction } from '../postgres/client.ts'
import { readSwitches } from '../postgres/deployment.ts'
import { allKeys } from '../postgres/keys.ts'
import { enqueue } from '../postgres/outbox.ts'
import { appendEntries, type LogState, saveLog } from '../postgres/spp/log.ts'
import { isCaughtUp } from '../postgres/watermark.ts'
import type { Spp } from './context.ts'
import { closed, halted, inDoubt, nextChange, reconcile } from './standing.ts'

type Subject = { hash: string; state: State; signer: string; publisher_did?: string | null }

export type Ledger = {
  tx: Transaction
  now: Timestamp
  registryDid: string
  /** Returns the entry's index. Until a publisher has claimed an artifact, the entry names its reconstructor. */
  record(event: LogEvent, subject: Subject): number
  nextChange(): number
  emit(event: Outgoing): void
}

/** The registry is named after its first key, so that a rotation does not rename it. */
export const registryDid = async (sql: Sql): Promise<string> => didKeyOf(asRawKey(one(await allKeys(sql)).public_key))

/** All that is signed through this is a JSON object, which no message of the opt-out registry can be mistaken for. */
export function asSigner({ publicKey, sign }: SigningKey): Signer {
  return { did: didKeyOf(asRawKey(publicKey)), publicKey: asRawKey(publicKey), sign }
}

/** The caller holds the log's lock. A crash before the commit loses the change and its entries together. */
export async function writeTo<T>(tx: Transaction, state: LogState, work: (ledger: Ledger) => Promise<T>): Promise<T> {
  const [nowMs, did] = await Promise.all([databaseNow(tx), registryDid(tx)])
  const now = toTimestamp(nowMs)
  const entries: LogEntry[] = []
  const events: Outgoing[] = []
  const result = await work({
    tx,
    now,
    registryDid: did,
    record(event, { hash, state: mode, signer, publisher_did }) {
      const publisher = publisher_did ?? signer
      entries.push({
        event,
        artifact_hash: hash,
        publisher_did: publisher,
        provenance_mode: mode,
        timestamp: now,
        registry_did: did,
      })
      return state.size + entries.length - 1
    },
    nextChange: () => nextChange(state, nowMs),
    emit: (event) => void events.push(event),
  })
  if (entries.length > 0) {
    await appendEntries(tx, state.size, entries)
    nextChange(state, nowMs) // Last-Modified follows this, also when no artifact's row has changed.
  }
  state.size += entries.length
  await Promise.all([saveLog(tx, state), enqueue(tx, events)])
  return result
}

/** Locks the log, or says why nothing may be added to it. */
async function openLog(tx: Transaction): Promise<LogState | Refusal> {
  if (!(await isCaughtUp(tx))) return inDoubt()
  const [state, switches] = await Promise.all([reconcile(tx), readSwitches(tx)])
  if (state.halted) return halted(state.halted)
  return switches.winding_down_since ? closed() : state
}

/** For a request. If `work` throws, nothing is stored. */
export async function change<T>(spp: Spp, work: (ledger: Ledger) => Promise<T>): Promise<T> {
  const outcome = await inTransaction(spp.database, async (tx) => {
    const state = await openLog(tx)
    return state instanceof Refusal ? state : { result: await writeTo(tx, state, work) }
  })
  if (outcome instanceof Refusal) throw outcome // Only now, so that what `reconcile` found has been committed.
  spp.onEmit()
  return outcome.result
}

const HALTED_RETRY_MS = 5 * SECOND

/** A stage's `handle`. While the log is halted its work waits, and counts as no failure. After the wind-down it ends. */
export const changing =
  <Event, Prepared extends { event: Event }>(
    topic: Topic<Event>,
    work: (ledger: Ledger, prepared: Prepared) => Promise<void>,
  ) =>
  async (batch: Prepared[], tx: Transaction): Promise<Outgoing[]> => {
    const state = await openLog(tx)
    if (state instanceof Refusal) {
      return (await readSwitches(tx)).winding_down_since ? [] : batch.map(({ event }) => topic(event, HALTED_RETRY_MS))
    }
    for (const prepared of batch) await writeTo(tx, state, (ledger) => work(ledger, prepared))
    return []
  }
