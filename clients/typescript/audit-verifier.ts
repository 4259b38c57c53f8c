// Checks an audit log with no registry running: its chain, every reply in it, and each verdict against its reply.
import { parseDomainOrUrl } from '../../core/domain.ts'
import { JsonError, parseJson } from '../../core/json.ts'
import { createContext } from '../../core/verify/context.ts'
import { type Check, Finding, invalid, type Report, runCheck, summarise } from '../../core/verify/report.ts'
import { createVerifier } from '../../core/verify/verifier.ts'
import { type BulkReply, bulkReply, type LookupReply, lookupReply } from '../../schemas/evidence.ts'
import { firstProblem } from '../../schemas/primitives.ts'
import { type AuditRow, auditRow, sealOf } from './audit-rows.ts'
import { requireCheckpoint } from './sync.ts'
import { readTrust, type TrustOptions } from './trust.ts'
import { type Judgement, judgeReply, type Purpose } from './verdicts.ts'

/** `checks` holds only those that did not pass, and the first 100 of each verdict. */
export type AuditReport = Report & { rows: number; replies: number; failed_rows: number; head: string | null }

export type AuditLogOptions = TrustOptions & {
  /** A `row_sha256` that was noted elsewhere. Without one, a log that was cut short or rewritten whole passes. */
  head?: string
  onProgress?(rows: number): void
}

type Evidence = {
  id: string
  reply: BulkReply | LookupReply
  report: Report
  judgements: Map<string, Judgement>
  purpose?: Purpose
}

const LISTED = 100

function parseRow(line: string): AuditRow {
  try {
    const parsed = auditRow.safeParse(parseJson(line))
    if (parsed.success) return parsed.data
    throw invalid('MALFORMED', firstProblem(parsed.error))
  } catch (error) {
    if (!(error instanceof JsonError)) throw error
    const hint = line.endsWith('}') ? '' : ': the row is cut short, as by a crash'
    throw invalid('MALFORMED', error.message + hint)
  }
}

function requireBorneOut(row: AuditRow, { reply, report, judgements, purpose: judgedFor }: Evidence): void {
  const asked = parseDomainOrUrl(row.queried_domain ?? '')
  const found = asked.ok ? judgements.get(asked.domain) : undefined
  if (!found) throw invalid('DOMAIN_NOT_COVERED', `the reply holds no answer for ${row.queried_domain}`)
  if (row.lookup_at !== reply.lookup_at) throw invalid('STATUS_MISMATCH', `the reply is dated ${reply.lookup_at}`)
  const { verdict, policies, decision, purpose } = row.training_pipeline_decision ?? {}
  if (JSON.stringify(purpose) !== JSON.stringify(judgedFor))
    throw invalid('STATUS_MISMATCH', "the row has another purpose than its reply's first row")
  if (verdict && reply.as_of) throw invalid('STATUS_MISMATCH', `the reply is about the past, ${reply.as_of}`)
  // A lab's own row has no verdict and may have a purpose that it does not state, but this policy spares none.
  if (decision === 'include' && found.policies.includes('no-training'))
    throw invalid('STATUS_MISMATCH', `the row includes ${row.queried_domain}, which has opted out of all training`)
  if (verdict && (decision === 'include') !== (verdict === 'no_record'))
    throw invalid('STATUS_MISMATCH', `"${decision}" does not follow from ${verdict}`)
  if (verdict === 'undetermined') return // It claims nothing, and its name was left out.
  if (found.verdict === 'undetermined') {
    throw new Finding('undetermined', report.code ?? 'ANCHOR_PENDING', `${row.queried_domain}: ${found.reason}`)
  }
  if (verdict && `${verdict} ${policies}` !== `${found.verdict} ${found.policies}`) {
    throw invalid(
      'STATUS_MISMATCH',
      `the row says ${verdict} for ${row.queried_domain}, and the reply shows ${found.verdict} ${found.policies}`,
    )
  }
}

/** One verifier serves the whole log, so each anchor is fetched once. */
export async function verifyAuditLog(
  lines: Iterable<string> | AsyncIterable<string>,
  options: AuditLogOptions,
): Promise<AuditReport> {
  const trust = readTrust(options)
  const context = createContext(trust)
  const verifier = createVerifier(trust, context)
  const totals = { rows: 0, replies: 0, failed_rows: 0, head: null as string | null }
  const failures: Record<string, Check[]> = { invalid: [], undetermined: [] }
  let evidence: Evidence | undefined
  let sawHead = false

  /** Says what is wrong with the link, if anything. */
  function followChain(line: string, row: AuditRow): string | undefined {
    const [seal, previous] = [sealOf(line), totals.head]
    const isChained = totals.rows === 1 ? 'previous_row_sha256' in row : previous !== null
    if (!seal && !isChained) return undefined
    // The chain goes on from a broken row, so that one fault is reported once.
    totals.head = seal?.hash ?? previous
    sawHead ||= seal?.hash === options.head
    if (!seal?.holds) return 'the row has been changed: its row_sha256 does not match'
    if (previous === null && totals.rows > 1) return 'the rows before this one are not part of its chain'
    return row.previous_row_sha256 === previous ? undefined : 'a row before this one is missing or out of place'
  }

  async function readEvidence({
    lookup_id: id,
    registry_response: json,
    training_pipeline_decision,
  }: AuditRow): Promise<void> {
    totals.replies++
    const report = await verifier.verify(json)
    const reply = (bulkReply.safeParse(json).data ?? lookupReply.safeParse(json).data) as Evidence['reply'] | undefined
    const purpose = training_pipeline_decision?.purpose
    if (reply) evidence = { id, reply, report, purpose, judgements: judgeReply(reply, report, purpose) }
    const forged = report.checks.find(({ verdict }) => verdict === 'invalid')
    if (forged?.code) throw new Finding('invalid', forged.code, `${forged.subject}: ${forged.detail}`)
    if (!reply) throw invalid('MALFORMED', 'registry_response is no lookup reply')
  }

  async function checkRow(line: string): Promise<string> {
    const row = parseRow(line)
    const broken = followChain(line, row)
    if (row.registry_response) await readEvidence(row)
    if (broken) throw invalid('BROKEN_CHAIN', broken)
    const { decision, verdict } = row.training_pipeline_decision ?? {}
    if (row.offline_copy && (row.queried_domain || decision || verdict))
      throw invalid('MALFORMED', "a checkpoint bears out no name's verdict")
    if (row.offline_copy)
      await requireCheckpoint(context, row.offline_copy.synced_at, row.offline_copy.checkpoint, row.offline_copy.anchor)
    else if (evidence?.id !== (row.registry_response_in ?? row.lookup_id))
      throw invalid('MALFORMED', 'no reply comes with or before this row')
    else if (evidence.report.verdict !== 'invalid') requireBorneOut(row, evidence)
    return 'the row is borne out'
  }

  let number = 0
  for await (const line of lines) {
    number++
    if (line.trim() === '') continue
    totals.rows++
    const check = await runCheck(`line ${number}`, 'audit_row', () => checkRow(line.trim()))
    const listed = failures[check.verdict]
    if (listed) totals.failed_rows++
    if (listed && listed.length < LISTED) listed.push(check)
    options.onProgress?.(totals.rows)
  }
  const whole = await runCheck('the log', 'audit_row', () => {
    if (options.head && !sawHead)
      throw invalid('BROKEN_CHAIN', `no row has the hash ${options.head}: the log was cut short or rewritten`)
    if (totals.rows === 0) throw invalid('MALFORMED', 'the log has no rows')
    return ''
  })
  return { ...summarise([...Object.values(failures).flat(), ...(whole.code ? [whole] : [])]), ...totals }
}
