// Audits a registry from outside, with a pinned key, a gateway and the log's files.
import { z } from 'zod'
import { checkpoint } from '../../schemas/checkpoint.ts'
import { arweaveId, type Timestamp } from '../../schemas/primitives.ts'
import type { CanonicalRecord } from '../../schemas/records.ts'
import type { Gateway } from '../arweave/gateway.ts'
import { covers } from '../domain.ts'
import type { LogHead } from '../log/note.ts'
import type { LogFiles } from '../log/reader.ts'
import { createContext, type VerifierOptions } from '../verify/context.ts'
import { undetermined, type Verdict } from '../verify/report.ts'
import { chainOf, compareBatches, readAnchored } from './arweave.ts'
import { collectProblems, type Note, type Problem } from './findings.ts'
import { compareRemembered, openRemembered, openServed, placeServed } from './heads.ts'
import { replayLog } from './replay.ts'

/** What one run leaves for the next. */
export const monitorMemory = z.object({
  version: z.literal(1),
  note: z.string(),
  checkpoint: checkpoint.nullable(),
  /** Transactions that hold neither a batch nor a checkpoint, and need not be fetched again. */
  other_tx_ids: z.array(arweaveId),
})
export type MonitorMemory = z.infer<typeof monitorMemory>

export type MonitorOptions = VerifierOptions & {
  gateway: Gateway
  files: LogFiles
  now: Timestamp
  memory?: MonitorMemory
  /** Names to watch, with everything below them and whatever covers them. */
  domains?: string[]
}

type Sighting = { log_index: number; is_new: boolean; record: CanonicalRecord }

export type MonitorReport = {
  verdict: Verdict
  problems: Problem[]
  log?: LogHead
  /** Of the newest checkpoint that the served log reaches: `records` lacks nothing up to then. */
  complete_through?: Timestamp
  checkpoints: number
  batches: number
  records: Sighting[]
  /** Present unless something was found wrong, or the log could not be read. */
  memory?: MonitorMemory
}

const isRelated = (record: CanonicalRecord, domain: string): boolean =>
  covers(record, domain) || covers({ domain, scope: 'domain' }, record.domain)

async function inspect(options: MonitorOptions, report: MonitorReport, note: Note): Promise<MonitorMemory> {
  const { gateway, files, now, memory, domains = [] } = options
  const context = createContext(options)
  // The note is read first, so that whatever it covers has been anchored when the gateway is asked.
  const [fetched] = await Promise.allSettled([files.fetch('checkpoint')])
  const anchored = await readAnchored(context, gateway, memory?.other_tx_ids ?? [], note)
  const chain = chainOf(anchored.checkpoints, note)
  const latest = chain.at(-1)?.document
  report.checkpoints = chain.length
  report.batches = new Set(anchored.batches.map(({ document }) => document.batch_id)).size
  compareBatches(anchored.batches, chain, note)
  if (latest && Date.parse(now) - Date.parse(latest.complete_through) > context.maxCheckpointAgeMs) {
    note(undetermined('STALE_CHECKPOINT', `the newest checkpoint is complete only through ${latest.complete_through}`))
  }
  const before = memory && (await openRemembered(context, memory.note))
  if (memory?.checkpoint) compareRemembered(memory.checkpoint, chain, note)

  // Only now: a registry must not escape what Arweave shows by taking its log down.
  if (fetched.status === 'rejected') throw fetched.reason
  if (!fetched.value) throw undetermined('LOG_UNAVAILABLE', 'the log serves no checkpoint')
  const text = new TextDecoder().decode(fetched.value)
  const served = await openServed(context, text)
  report.log = served.head
  placeServed({ served, before, chain, now }, note)

  const onRecord = (record: CanonicalRecord, log_index: number): void => {
    if (!domains.some((domain) => isRelated(record, domain))) return
    report.records.push({ log_index, is_new: log_index >= (before?.head.size ?? 0), record })
  }
  await replayLog({ files, served, chain, remembered: before ? [before] : [], onRecord }, note)
  const replayed = chain.findLast(({ document }) => document.log.size <= served.head.size)
  report.complete_through = replayed?.document.complete_through

  const isOlder = before && before.head.size > served.head.size
  const newest = (latest?.sequence ?? 0) >= (memory?.checkpoint?.sequence ?? 0) ? latest : memory?.checkpoint
  return {
    version: 1,
    note: isOlder ? (before.signed as string) : text,
    checkpoint: newest ?? null,
    other_tx_ids: anchored.otherTxIds,
  }
}

export async function monitor(options: MonitorOptions): Promise<MonitorReport> {
  const { problems, note, attempt } = collectProblems()
  const report: MonitorReport = { verdict: 'valid', problems, checkpoints: 0, batches: 0, records: [] }
  const memory = await attempt(inspect(options, report, note))
  if (problems.some(({ verdict }) => verdict === 'invalid'))
    return { ...report, verdict: 'invalid', complete_through: undefined }
  return { ...report, verdict: problems.length > 0 ? 'undetermined' : 'valid', memory }
}
