// A list of domains or URLs, in whatever shape people have one.
import { OperatorError } from '../../infra/errors.ts'
import { findLayout, type Layout, looksLikeDomain } from './layout.ts'
import { nameOf, readLines } from './lines.ts'
import { type InputRecord, isIgnorable, recordReader } from './records.ts'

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
  const isComment = ({ text, cells }: InputRecord): boolean =>
    format.kind === 'table' && isIgnorable(text) && !looksLikeDomain(cells[domain.key])
  // Exports that were joined repeat their header.
  const isData = (row: InputRecord): boolean => row.line >= firstLine && row.text !== header?.text && !isComment(row)

  async function* blocks(): AsyncIterable<InputRecord[]> {
    yield reader.push(start).filter(isData)
    start = []
    for await (const lines of reading) yield reader.push(lines).filter(isData)
    yield reader.end().filter(isData)
  }
  return {
    ...layout,
    blocks: blocks(),
    inputOf: (row) => (row.problem ? row.text : (row.cells[domain.key] ?? row.cells[''] ?? '')),
  }
}

/** So that nothing is passed over in silence. */
export const noticesOf = ({ skipped }: Layout): string[] =>
  skipped.map(({ line, text }) => `line ${line} is read as a title: ${text.slice(0, 80)}`)
