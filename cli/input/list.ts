// A list of domains or URLs, in whatever shape people have one.
import { OperatorError } from '../../infra/errors.ts'
import { findLayout, isDomainHeading, type Layout, looksLikeDomain } from './layout.ts'
import { nameOf, readLines } from './lines.ts'
import { type InputRecord, isIgnorable, isPlainComment, mayBeComment, recordReader } from './records.ts'

export type List = Layout & {
  /** The rows, a block at a time. */
  blocks: AsyncIterable<InputRecord[]>
  /** What a row has in the place of a domain, or the whole row if it could not be read. */
  inputOf(row: InputRecord): string
}

export type ListOptions = { column?: string; sampleRows?: number; source?: AsyncIterable<Buffer> }

const SAMPLE_ROWS = 200
/** A file of nothing but blank lines must not be held whole. */
const MAX_SAMPLE_LINES = 1_000_000

/** Why the cell in the domain's column might not be the row's one domain. */
function doubtAbout(row: InputRecord, { format, domain: { key }, width }: Layout): string | undefined {
  const cell = row.cells[key] ?? ''
  if (/\n|\shttps?:\/\//i.test(cell.trim())) return 'it holds more than one entry'
  if (format.kind !== 'table' || key === 0) return undefined
  if (isPlainComment(row)) return 'it could be a comment or a row: remove it, or quote its first cell'
  const extra = row.width - width
  const shifted = extra > 0 ? row.cells[Number(key) + extra] : undefined
  return looksLikeDomain(shifted) && (!cell.includes('://') || shifted?.includes('://'))
    ? 'it has more cells than the other rows, so its domain could be in another: quote cells that hold the separator'
    : undefined
}

function isComment(row: InputRecord, { format, domain: { key } }: Layout): boolean {
  if (format.kind !== 'table' || !mayBeComment(row) || looksLikeDomain(row.cells[key])) return false
  return isPlainComment(row) || (!row.problem && (key === 0 || Object.values(row.cells).filter(Boolean).length === 1))
}

/** Only the sample is held in memory. */
export async function openList(
  file: string,
  { column, sampleRows = SAMPLE_ROWS, source }: ListOptions = {},
): Promise<List> {
  const reading = readLines(file, source)
  let start: string[] = []
  let [sampled, rows] = [0, 0]
  while (rows < sampleRows && sampled < MAX_SAMPLE_LINES) {
    const next = await reading.next()
    if (next.done) break
    start = start.concat(next.value)
    while (sampled < start.length && rows < sampleRows) if (!isIgnorable(start[sampled++] as string)) rows++
  }

  let layout: Layout
  try {
    layout = findLayout(start.slice(0, sampled), column)
  } catch (error) {
    throw error instanceof OperatorError ? new OperatorError(`${nameOf(file)}: ${error.message}`) : error
  }
  const { format, domain, header, firstLine } = layout
  const reader = recordReader(format)
  function rowsOf(records: InputRecord[]): InputRecord[] {
    // Exports that were joined repeat their header.
    const data = records.filter((row) => row.line >= firstLine && row.text !== header?.text && !isComment(row, layout))
    for (const row of data) if (!row.isBare) row.problem ??= doubtAbout(row, layout)
    return data
  }

  async function* blocks(): AsyncIterable<InputRecord[]> {
    yield rowsOf(reader.push(start))
    start = []
    for await (const lines of reading) yield rowsOf(reader.push(lines))
    yield rowsOf(reader.end())
  }
  return {
    ...layout,
    blocks: blocks(),
    inputOf: (row) => (row.problem ? row.text : (row.cells[domain.key] ?? row.cells[''] ?? '')),
  }
}

/** So that nothing is passed over in silence. */
export function noticesOf({ skipped, header, isGuessed, columns, domain }: Layout): string[] {
  const readAs = (what: string, { line, text }: InputRecord): string =>
    `line ${line} is read as ${what}: ${text.slice(0, 80)}`
  const isChosen = columns.length > 1 && !isDomainHeading(domain.name)
  return [
    ...skipped.map((title) => readAs('a title', title)),
    ...(header && isGuessed ? [readAs('the header', header)] : []),
    ...(isChosen ? [`the domains are read from column ${JSON.stringify(domain.name.slice(0, 40))}`] : []),
  ]
}
