import { type AuditReport, createVerifier, type Report, verifyAuditLog } from '../../clients/typescript/index.ts'
import { JsonError, parseJson, tryParseJson } from '../../core/json.ts'
import { OperatorError } from '../../infra/errors.ts'
import { sha256Hex } from '../../schemas/primitives.ts'
import { domainArgument, durationArgument } from '../arguments.ts'
import { nameOf, readLines } from '../input/lines.ts'
import { print } from '../output.ts'
import { createProgress, figure } from '../progress.ts'
import { reportLines } from '../report.ts'
import { EXIT_CODES, type TrustOptions } from '../trust.ts'

type Options = TrustOptions & { domain?: string; requireProof?: boolean; maxAge: string; head?: string; json?: boolean }

const MAX_FILE_BYTES = 64 * 1024 * 1024

/** The first line with anything on it, and all the lines. */
async function openEvidence(file: string): Promise<[string, AsyncIterable<string>]> {
  const blocks = readLines(file)
  let start: string[] = []
  while (!start.some((line) => line.trim())) {
    const next = await blocks.next()
    if (next.done) break
    start = start.concat(next.value)
  }
  async function* lines(): AsyncIterable<string> {
    yield* start
    for await (const block of blocks) yield* block
  }
  return [start.find((line) => line.trim()) ?? '', lines()]
}

async function readWhole(file: string, lines: AsyncIterable<string>): Promise<unknown> {
  let text = ''
  for await (const line of lines) {
    text += `${line}\n`
    if (text.length > MAX_FILE_BYTES)
      throw new OperatorError(`cannot read ${nameOf(file)}: it is larger than ${MAX_FILE_BYTES} bytes`)
  }
  try {
    return parseJson(text)
  } catch (error) {
    throw error instanceof JsonError ? new OperatorError(`cannot understand ${nameOf(file)}: ${error.message}`) : error
  }
}

const isAuditRow = (json: unknown): boolean => Object.hasOwn(Object(json), 'lookup_id')

const totals = ({ rows, replies, failed_rows, head }: AuditReport): string =>
  `${figure(rows)} rows and ${figure(replies)} replies, of which ${figure(failed_rows)} rows did not pass; ${head ? `the chain ends in ${head}` : 'the rows are not chained'}`

export async function verify(file: string, options: Options): Promise<number> {
  const domain = options.domain === undefined ? undefined : domainArgument(options.domain)
  const trust = { ...options, maxCheckpointAgeMs: durationArgument('--max-age', options.maxAge) }
  const head = options.head?.trim().toLowerCase()
  if (head !== undefined && !sha256Hex.safeParse(head).success) throw new OperatorError('--head must be 64 hex digits')
  const verifier = createVerifier(trust)
  const progress = createProgress()

  function checkLog(lines: Iterable<string> | AsyncIterable<string>): Promise<AuditReport> {
    if (domain) throw new OperatorError('--domain goes with one reply or bundle, and this is an audit log')
    return verifyAuditLog(lines, {
      ...trust,
      head,
      onProgress: (rows) => progress.update(() => `${figure(rows)} rows`),
    }).finally(progress.done)
  }

  async function check(): Promise<Report | AuditReport> {
    const [first, lines] = await openEvidence(file)
    if (head || /^\s*\{\s*"lookup_id"/.test(first) || isAuditRow(tryParseJson(first))) return checkLog(lines)
    const evidence = await readWhole(file, lines)
    return isAuditRow(evidence) ? checkLog([JSON.stringify(evidence)]) : verifier.verify(evidence, { domain })
  }

  const report = await check()
  print(
    ...(options.json
      ? [JSON.stringify(report)]
      : [...('rows' in report ? [totals(report)] : []), ...reportLines(report)]),
  )
  return EXIT_CODES[report.verdict]
}
