// Works out from a file's first lines what it is, where its data begins and which column holds the domains.
import { parseDomainOrUrl } from '../../core/domain.ts'
import { OperatorError } from '../../infra/errors.ts'
import { type Format, type InputRecord, isIgnorable, isPlainComment, recordReader } from './records.ts'

export type Column = { key: string | number; name: string }

export type Layout = {
  format: Format
  columns: Column[]
  domain: Column
  header?: InputRecord
  /** How many cells a row should have. */
  width: number
  /** Titles and the header: the lines before this one. */
  firstLine: number
  skipped: InputRecord[]
  /** Whether a line was taken for a title or header by its looks alone, and so could be a misspelt row. */
  isGuessed: boolean
}

const SEPARATORS = ['\t', ',', ';', '|']
const EXCEL_HINT = /^"?sep=(.)"?$/i
const DOMAIN_HEADING =
  /^(?:(?:root|registered|source|page|target|web|site|website|input|final|warc target) ?)?(?:domain|host|url|uri|link|site|website|fqdn|(?:web )?address)s?(?: ?names?)?$/
const VAGUE = /^(?:site|address)/i

export const tidyName = (name: string): string =>
  name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace(/[\s_:-]+/g, ' ')
    .trim()

export const isDomainHeading = (name = ''): boolean =>
  DOMAIN_HEADING.test(tidyName(name.slice(name.lastIndexOf('.') + 1)))
const isHeading = (cell = ''): boolean => !cell.includes('.') && isDomainHeading(cell)

/** A number with a point, a version or a sentence is none. */
export function looksLikeDomain(cell: string | undefined): boolean {
  const parsed = cell ? parseDomainOrUrl(cell) : undefined
  return parsed?.ok === true && /\.[a-z][a-z0-9-]+$/.test(parsed.domain)
}

function recordsOf(format: Format, lines: string[]): InputRecord[] {
  const reader = recordReader(format)
  return [...reader.push(lines), ...reader.end()].filter((record) => !isPlainComment(record))
}

const cellsOf = ({ cells }: InputRecord): (string | undefined)[] => Object.values(cells)
const hasDomain = (record: InputRecord): boolean => cellsOf(record).some(looksLikeDomain)

/** How many rows the separator explains. URLs hold commas too, but not the same number in each, and no header. */
function fit(separator: string, lines: string[], asList: number): number {
  const records = recordsOf({ kind: 'table', separator }, lines)
  const rows = records.filter(hasDomain)
  const isHeaded = records.some((record) => record.width > 1 && !hasDomain(record) && cellsOf(record).some(isHeading))
  if (isHeaded) return lines.length + rows.length
  const wide = rows.filter(({ width }) => width > 1)
  const isEven = wide.length === rows.length && wide.every(({ width }) => width === wide[0]?.width)
  return isEven || (rows.length > asList && wide.length * 2 > rows.length) ? wide.length : 0
}

function formatOf(lines: string[]): Format {
  const content = lines.filter((line) => !isIgnorable(line)).map((line) => line.trim())
  const hinted = EXCEL_HINT.exec(lines[0] ?? '')?.[1]
  if (hinted && SEPARATORS.includes(hinted)) return { kind: 'table', separator: hinted }
  if (/^\[\s*(?:["{]|$)|^\{$/.test(content[0] ?? '')) {
    throw new OperatorError('it is one JSON document, and not JSON Lines: `jq -c ".[]"` turns a list into lines')
  }
  if (content.filter((line) => line.startsWith('{')).length * 2 > content.length - 1 && content.length > 0)
    return { kind: 'json' }
  const asList = recordsOf({ kind: 'list' }, lines).filter(hasDomain).length
  const [best] = SEPARATORS.map((separator) => ({ separator, rows: fit(separator, lines, asList) })).sort(
    (a, b) => b.rows - a.rows,
  )
  return best && best.rows > 0 && best.rows * 2 >= asList
    ? { kind: 'table', separator: best.separator }
    : { kind: 'list' }
}

/** Among the records above the first with a domain: one with a known heading, or else a full row of words. */
function findHeader(above: InputRecord[], data: InputRecord | undefined): InputRecord | undefined {
  // "domain" is also a scope, so a cell that the data repeats is no heading.
  const isRepeated = (cell: string | undefined, n: number): boolean => Boolean(cell) && cell === data?.cells[n]
  const isNamed = (record: InputRecord): boolean =>
    cellsOf(record).some((cell, n) => isHeading(cell) && !isRepeated(cell, n))
  const isWords = (record: InputRecord): boolean =>
    record.width === data?.width &&
    cellsOf(record).filter(Boolean).length > 1 &&
    cellsOf(record).every((cell = '', n) => /^(?:\p{L}[^./]*)?$/u.test(cell) && !isRepeated(cell, n))
  return above.find(isNamed) ?? above.findLast(isWords)
}

const isPhrase = (record: InputRecord): boolean =>
  cellsOf(record).filter(Boolean).length === 1 && /\S\s+\S/.test(record.cells[0] ?? '')

/** A row that might be bad data is data, and gets reported. Only a clear header or title is passed over. */
function findStart(records: InputRecord[], format: Format): { header?: InputRecord; start: number } {
  if (format.kind === 'json') return { start: 0 }
  const data = records.find(hasDomain)
  const above = data ? records.slice(0, records.indexOf(data)) : records
  const header = findHeader(above, data)
  if (header) return { header, start: above.indexOf(header) + 1 }
  // In a single column, only a gap tells a title from a bad entry.
  const isApart = format.kind === 'table' || (data?.line ?? 0) > (above.at(-1)?.line ?? 0) + 1
  return { start: isApart && above.every(isPhrase) ? above.length : 0 }
}

function columnsOf(format: Format, header: InputRecord | undefined, rows: InputRecord[]): Column[] {
  if (format.kind === 'json')
    return [...new Set(rows.flatMap(({ cells }) => Object.keys(cells)))].map((key) => ({ key, name: key }))
  const width = rows.reduce((most, row) => Math.max(most, row.width), header?.width ?? 1)
  return Array.from({ length: width }, (_, key) => ({ key, name: header?.cells[key] || String(key + 1) }))
}

const listed = (columns: Column[]): string => columns.map(({ name }) => JSON.stringify(name.slice(0, 40))).join(', ')

/** The columns in which most of the filled cells pass. */
export const columnsOfKind = (columns: Column[], rows: InputRecord[], passes: (cell: string) => boolean): Column[] =>
  columns.filter(({ key }) => {
    const filled = rows.flatMap(({ cells }) => cells[key] || [])
    return filled.length > 0 && filled.filter(passes).length * 2 >= filled.length
  })

function domainColumn(columns: Column[], rows: InputRecord[], wanted: string | undefined): Column {
  if (wanted !== undefined) {
    const found =
      columns.find(({ name }) => tidyName(name) === tidyName(wanted)) ??
      columns.find(({ key }) => key === Number(wanted) - 1)
    if (!found) throw new OperatorError(`it has no column ${JSON.stringify(wanted)}, only ${listed(columns)}`)
    return found
  }
  if (columns.length <= 1) return columns[0] ?? { key: '', name: '' }
  const [filled, named] = [
    columnsOfKind(columns, rows, looksLikeDomain),
    columns.filter(({ name }) => isDomainHeading(name)),
  ]
  const both = filled.filter((column) => named.includes(column))
  // The first rows can lack their URLs, while a column of file names looks like domains. "Site" often heads a title.
  const either = columns.filter(
    (column) => filled.includes(column) || (named.includes(column) && !VAGUE.test(column.name)),
  )
  const candidates = [both, either, named].find((list) => list.length > 0) ?? []
  if (candidates.length === 1) return candidates[0] as Column
  const which =
    candidates.length > 0
      ? `the columns ${listed(candidates)} could each hold the domains`
      : `none of the columns ${listed(columns)} holds domains`
  throw new OperatorError(`${which}: choose one with --column`)
}

export function findLayout(lines: string[], column?: string): Layout {
  if (lines.some((line) => line.includes('\0\0'))) throw new OperatorError('it is not text')
  const format = formatOf(lines)
  const all = recordsOf(format, lines)
  const hints = EXCEL_HINT.test(lines[0] ?? '') ? 1 : 0
  const records = all.slice(hints)
  const { header, start } = findStart(records, format)
  const rows = records.slice(start)
  const columns = columnsOf(format, header, rows)
  const skipped = records.slice(0, start).filter((record) => record !== header)
  const domain = domainColumn(columns, rows, column)
  const isKnown = header && (cellsOf(header).some(isHeading) || tidyName(domain.name) === tidyName(column ?? ''))
  return {
    format,
    columns,
    domain,
    width: header?.width ?? rows.map(({ width }) => width).sort((a, b) => a - b)[(rows.length - 1) >> 1] ?? 1,
    isGuessed: start > 0 && !isKnown,
    header,
    skipped,
    firstLine: (all[hints + start - 1]?.line ?? 0) + 1,
  }
}
