import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import type { CheckOptions, CopyHeader, Entry, Purpose, Verdict } from '../../clients/typescript/index.ts'
import { refused } from '../../clients/typescript/verdicts.ts'
import { SECOND } from '../../core/time.ts'
import { OperatorError } from '../../infra/errors.ts'
import { type Resources, usingResources } from '../../infra/loops.ts'
import { openAuditFile } from '../check/audit-file.ts'
import { offlineJudge, onlineJudge } from '../check/judges.ts'
import { regroup } from '../check/regroup.ts'
import { keptRow, rendererFor } from '../check/render.ts'
import { openBookmark } from '../check/resume.ts'
import { openSink, ReaderGone } from '../check/sink.ts'
import type { Connection } from '../connection.ts'
import { noticesOf, openList } from '../input/list.ts'
import type { InputRecord } from '../input/records.ts'
import { createProgress, figure, type Progress } from '../progress.ts'

type Files = { output?: string; keep?: string; auditLog?: string; resume?: string }

type Options = Connection &
  Files &
  Pick<CheckOptions, 'proof' | 'onDegraded'> & {
    json?: boolean
    csv?: boolean
    column?: string
    purpose?: string
    offline?: boolean
    copy: string
    maxAge: string
    runId?: string
    policyVersion?: string
  }

type Counts = Record<Verdict, number>
type Summary = Counts & { audit_log_head?: string | null; checkpoint?: object }

const SAVE_EVERY_MS = SECOND

function purposeArgument(text: string): Purpose {
  const words = text
    .toLowerCase()
    .split(/[\s,+]+/)
    .filter(Boolean)
  const isKnown = words.join() === 'neither' || words.every((word) => word === 'commercial' || word === 'generative')
  if (words.length === 0 || !isKnown)
    throw new OperatorError('--purpose takes commercial, generative, both with a comma, or neither')
  return { commercial: words.includes('commercial'), generative: words.includes('generative') }
}

/** Opening an output empties it. */
async function requireDistinct(input: string, { output, keep, auditLog, resume }: Files): Promise<void> {
  if (auditLog === '-' || resume === '-' || (output === '-' && keep === '-'))
    throw new OperatorError('standard output takes only the verdicts, or only the kept rows')
  const paths = [input, output, keep, auditLog, resume].filter((path) => path !== undefined && path !== '-') as string[]
  const identities = await Promise.all(
    paths.map((path) =>
      stat(path).then(
        (found) => (found.isFile() ? `${found.dev} ${found.ino}` : undefined),
        () => resolve(path),
      ),
    ),
  )
  const twice = paths.find((_path, n) => identities[n] && identities.indexOf(identities[n]) < n)
  if (twice) throw new OperatorError(`${twice} is named twice: the input and each output need a file of their own`)
}

const tally = ({ opted_out, no_record, undetermined, invalid }: Counts): string =>
  `${figure(opted_out)} opted out, ${figure(no_record)} with no record, ${figure(undetermined)} undetermined, ${figure(invalid)} invalid`

const checkpointUsed = ({ checkpoint: { sequence, complete_through, log }, anchor }: CopyHeader) => ({
  sequence,
  complete_through,
  log_size: log.size,
  log_root: log.root_sha256_hex,
  arweave_tx_id: anchor.arweave_tx_id,
})

async function run(resources: Resources, file: string, options: Options, progress: Progress): Promise<Summary> {
  const { keep, json, csv, column, offline, proof, onDegraded, policyVersion, auditLog, network } = options
  const output = options.output ?? (keep === '-' ? undefined : '-')
  const purpose = options.purpose === undefined ? undefined : purposeArgument(options.purpose)
  await requireDistinct(file, options)
  const closing = <T extends { close(): Promise<void> }>(opened: T): T =>
    resources.add({ ...opened, stop: opened.close })

  const flags = JSON.stringify({ output, keep, json, csv, column, offline, purpose, proof, auditLog, network })
  const bookmark = options.resume ? await openBookmark(options.resume, flags) : undefined
  const earlier = bookmark?.earlier
  const run_id = options.runId ?? earlier?.run_id ?? crypto.randomUUID()
  const judge = offline
    ? await offlineJudge(options, purpose, progress)
    : onlineJudge(options, { purpose, proof, onDegraded, onReply: (looked) => audit?.lookup(looked) }, progress)
  const checkpoints = judge.copy && [...new Set([...(earlier?.checkpoints ?? []), judge.copy.checkpoint.sequence])]
  if (checkpoints && checkpoints.length > 1)
    progress.note(
      `The local copy has changed during this run, which has used the checkpoints ${checkpoints.join(', ')}.`,
    )
  const list = await openList(file, { column })
  for (const notice of noticesOf(list)) progress.note(notice)
  const audit = auditLog
    ? closing(await openAuditFile(auditLog, { trainingRunId: run_id, policyVersion, purpose }))
    : undefined
  if (judge.copy) await audit?.offline(judge.copy)

  const renderer = rendererFor(options)
  const verdicts = output ? closing(await openSink(output, earlier?.output_bytes)) : undefined
  const kept = keep ? closing(await openSink(keep, earlier?.kept_bytes)) : undefined
  if (!earlier) await verdicts?.write(renderer.heading)
  if (!earlier && list.header) await kept?.write(keptRow(list.format, list.header))

  const counts: Counts = earlier?.counts ?? { opted_out: 0, no_record: 0, undetermined: 0, invalid: 0 }
  let savedAt = 0
  async function save(): Promise<void> {
    await bookmark?.save({
      run_id,
      checkpoints,
      counts,
      output_bytes: (await verdicts?.settle()) ?? 0,
      kept_bytes: (await kept?.settle()) ?? 0,
    })
    savedAt = Date.now()
  }

  for await (const rows of regroup(bookmark?.skipDone(list.blocks) ?? list.blocks, list.inputOf, judge)) {
    const entries = await judge.judge(rows.map((row) => (row.problem ? '' : list.inputOf(row))))
    let [verdictText, keptText] = ['', '']
    for (let n = 0; n < rows.length; n++) {
      const row = rows[n] as InputRecord
      const entry = row.problem ? refused(row.text, row.problem) : (entries[n] as Entry)
      counts[entry.verdict]++
      if (verdicts) verdictText += renderer.row(entry, row)
      else if (entry.reason) progress.note(`line ${row.line} is ${entry.verdict}: ${entry.reason}`)
      if (kept && entry.verdict === 'no_record') keptText += keptRow(list.format, row)
    }
    if (output === '-' || keep === '-') progress.beforeOutput()
    await Promise.all([verdicts?.write(verdictText), kept?.write(keptText)])
    bookmark?.count(rows)
    // Online, each group has cost a request.
    if (bookmark && (!offline || Date.now() - savedAt > SAVE_EVERY_MS)) await save()
    progress.update(() => tally(counts))
  }
  await save()
  return { ...counts, audit_log_head: audit?.head(), checkpoint: judge.copy && checkpointUsed(judge.copy) }
}

function summaryLines({ audit_log_head, checkpoint, ...counts }: Summary): string[] {
  const used = Object.entries(checkpoint ?? {}).map(([name, value]) => `${name} ${value}`)
  return [
    tally(counts),
    ...(checkpoint ? [`From the local copy, at the checkpoint with ${used.join(', ')}`] : []),
    ...(audit_log_head
      ? [`Note the audit log's last hash somewhere else, for \`akaeon verify --head\`: ${audit_log_head}`]
      : []),
  ]
}

export async function check(file: string | undefined, options: Options): Promise<number> {
  if (file === undefined && process.stdin.isTTY) throw new OperatorError('name a file to check, or pipe a list in')
  const progress = createProgress()
  try {
    const summary = await usingResources((resources) => run(resources, file ?? '-', options, progress))
    for (const line of options.json ? [JSON.stringify(summary)] : summaryLines(summary)) progress.note(line)
    return summary.undetermined > 0 ? 2 : summary.invalid > 0 ? 1 : 0
  } catch (error) {
    if (error instanceof ReaderGone) return 2
    throw error
  } finally {
    progress.done()
  }
}
