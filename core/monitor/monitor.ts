// Audits a registry from outside, with a pinned key, a gateway and the log's files.
import { z } from 'zod'
import { checkpoint } from '../../schemas/checkpoint.ts'
import { arweaveId, type Timestamp } from '../../schemas/primitives.ts'
import type { CanonicalRecord } from '../../schemas/records.ts'
import type { Gateway } from '../arweave/gateway.ts'
import { covers } from '../domain.ts'
import { type LogHead, logOrigin, openNote } from '../log/note.ts'
import type { LogFiles } from '../log/reader.ts'
import { statementHash } from '../messages.ts'
import { type Context, createContext, type VerifierOptions } from '../verify/context.ts'
import { NEWS_DELAY } from '../verify/proof.ts'
import { invalid, undetermined, type Verdict } from '../verify/report.ts'
import { chainOf, compareBatches, readAnchored } from './arweave.ts'
import { collectProblems, type Note, type Problem } from './findings.ts'
import { replayLog, type SignedHead } from './replay.ts'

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

export type Sighting = { log_index: number; is_new: boolean; record: CanonicalRecord }

export type MonitorReport = {
  verdict: Verdict
  problems: Problem[]
  log?: LogHead
  complete_through?: Timestamp
  checkpoints: number
  batches: number
  records: Sighting[]
  /** Present unless something was found wrong, or the log could not be read. */
  memory?: MonitorMemory
}

async function openHead(context: Context, note: string, what: string): Promise<SignedHead> {
  const keys = ((await context.trust()).catalog?.keys ?? []).map(({ public_key }) => public_key)
  const head = openNote(note, keys)
  if (!head) {
    const looksSigned = note.includes('\n\n— ') && !(await context.trust()).compromise
    throw looksSigned
      ? invalid('BAD_SIGNATURE', `no key of this registry signed ${what}`)
      : undetermined('LOG_UNAVAILABLE', `${what} cannot be read`)
  }
  if (head.origin !== logOrigin(context.realm, keys[0] as string))
    throw invalid('BAD_CHECKPOINT', `${what} is of the log ${head.origin}`)
  const { publicKey: _signer, ...log } = head
  return { head: log, signed: note }
}

const isRelated = (record: CanonicalRecord, domain: string): boolean =>
  covers(record, domain) || covers({ domain, scope: 'domain' }, record.domain)

async function inspect(options: MonitorOptions, report: MonitorReport, note: Note): Promise<MonitorMemory> {
  const { gateway, files, now, memory, domains = [] } = options
  const context = createContext(options)
  // The note is read first, so that whatever it covers has been anchored when the gateway is asked.
  const bytes = await files.fetch('checkpoint')
  const anchored = await readAnchored(context, gateway, memory?.other_tx_ids ?? [], note)
  const chain = chainOf(anchored.checkpoints, note)
  const latest = chain.at(-1)?.document
  Object.assign(report, {
    checkpoints: chain.length,
    batches: anchored.batches.length,
    complete_through: latest?.complete_through,
  })
  compareBatches(anchored.batches, chain, note)
  if (latest && Date.parse(now) - Date.parse(latest.complete_through) > context.maxCheckpointAgeMs) {
    note(undetermined('STALE_CHECKPOINT', `the newest checkpoint is complete only through ${latest.complete_through}`))
  }
  const rival = memory?.checkpoint && chain[memory.checkpoint.sequence - 1]
  if (memory?.checkpoint && rival && statementHash(rival.document) !== statementHash(memory.checkpoint)) {
    note(
      invalid('FORKED_LOG', `checkpoint ${rival.document.sequence} is not the one seen before`),
      memory.checkpoint,
      rival,
    )
  }

  if (!bytes) throw undetermined('LOG_UNAVAILABLE', 'the log serves no checkpoint')
  const text = new TextDecoder().decode(bytes)
  const served = await openHead(context, text, 'the served checkpoint')
  const before = memory && (await openHead(context, memory.note, 'the remembered checkpoint'))
  report.log = served.head
  const withheld = chain.find(
    ({ document, mined_at }) =>
      document.log.size > served.head.size && Date.parse(now) - Date.parse(mined_at) > NEWS_DELAY,
  )
  const reached = Math.max(withheld?.document.log.size ?? 0, before?.head.size ?? 0)
  if (reached > served.head.size)
    note(undetermined('LOG_UNAVAILABLE', `the log has had ${reached} records, and only ${served.head.size} are served`))
  if (served.head.size > (latest?.log.size ?? 0)) {
    note(
      undetermined(
        'ANCHOR_NOT_FOUND',
        `the gateway has no checkpoint for the served log of ${served.head.size} records yet`,
      ),
    )
  }

  const onRecord = (record: CanonicalRecord, log_index: number): void => {
    if (domains.some((domain) => isRelated(record, domain)))
      report.records.push({ log_index, is_new: log_index >= (before?.head.size ?? 0), record })
  }
  await replayLog({ files, served, chain, remembered: before ? [before] : [], onRecord }, note)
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
  if (problems.some(({ verdict }) => verdict === 'invalid')) return { ...report, verdict: 'invalid' }
  return { ...report, verdict: problems.length > 0 ? 'undetermined' : 'valid', memory }
}
