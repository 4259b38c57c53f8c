// The operator's two ways to lift a halt: fill the gap, or give it up in public.
import type { LogEntry } from '../../schemas/spp/log.ts'
import type { CompanionHead } from '../../schemas/statements.ts'
import { OperatorError } from '../errors.ts'
import { type Database, inTransaction, type Transaction } from '../postgres/client.ts'
import { liveByHash, wipeArtifacts } from '../postgres/spp/artifacts.ts'
import { appendEntries, type LogState, saveLog } from '../postgres/spp/log.ts'
import { requireCaughtUp } from '../postgres/watermark.ts'
import { writeTo } from './ledger.ts'
import { judge, nextChange, reconcile, rootAt, unmatchedHeads } from './standing.ts'

const STEP = 5000

const recover = (database: Database, work: (tx: Transaction, state: LogState, head: CompanionHead) => Promise<void>) =>
  inTransaction(database, async (tx) => {
    await requireCaughtUp(tx)
    const state = await reconcile(tx)
    const [furthest] = await unmatchedHeads(tx, state)
    if (!state.halted || !furthest) throw new OperatorError('the log is not halted')
    await work(tx, state, furthest)
    await judge(tx, state)
    if (state.halted) throw new OperatorError(`nothing was changed: ${state.halted}`)
    await saveLog(tx, state)
    return { size: state.size, epoch: state.epoch }
  })

/** `entries` is anyone's copy of the log, from its start. The anchored root decides whether it is right. */
export const fillLog = (database: Database, entries: LogEntry[]) =>
  recover(database, async (tx, state, head) => {
    if (entries.length < head.tree_size) {
      throw new OperatorError(`the copy has ${entries.length} entries, and the anchored head ${head.tree_size}`)
    }
    while (state.size < head.tree_size) {
      const next = entries.slice(state.size, Math.min(head.tree_size, state.size + STEP))
      await appendEntries(tx, state.size, next)
      state.size += next.length
      const ended = next.filter(({ event }) => event === 'expired').map(({ artifact_hash }) => artifact_hash)
      await wipeArtifacts(
        tx,
        (await liveByHash(tx, ended)).map(({ id }) => ({ id, change: nextChange(state, Date.now()) })),
      )
    }
    if ((await rootAt(tx, head.tree_size)) !== head.root_hash) {
      throw new OperatorError(
        "nothing was changed: this database's entries and the copy's do not lead to the anchored root",
      )
    }
    state.epoch = head.epoch
  })

/** Goes on from the entries that are here, in a new epoch, whose first entry names the root that is given up. */
export const restartLog = (database: Database) =>
  recover(database, async (tx, state, head) => {
    state.epoch = head.epoch + 1
    await writeTo(tx, state, async ({ record, registryDid }) => {
      record('log_restarted', { hash: `sha256:${head.root_hash}`, state: 'authoritative', signer: registryDid })
    })
  })
