// From lines to records with cells. One bad record never takes its neighbours with it.
export type Format = { kind: 'list' } | { kind: 'json' } | { kind: 'table'; separator: string }

/** `text` is the record as it stood in the file. Its cells go by number, or in JSON by dotted path. */
export type Cells = Record<string | number, string | undefined>
export type InputRecord = {
  line: number
  text: string
  cells: Cells
  width: number
  problem?: string
  /** One word of printable ASCII, as nearly every line of a crawl is. It needs no cleaning and no escaping. */
  isBare?: true
}

export type RecordReader = { push(lines: string[]): InputRecord[]; end(): InputRecord[] }

/** Not "#N/A" or "#REF!", which a spreadsheet puts in a row's place, nor "//example.com", which is a URL. */
const COMMENT = /^\s*"?(?:#(?!N\/[AD]\b|NV\b|[A-Z/0]+[!?])|\/\/(?:\s|$)|```)/
const isBlank = (text: string): boolean => !/[^\s,;|"]/.test(text)
export const isIgnorable = (text: string): boolean => isBlank(text) || COMMENT.test(text)

/** In a table, "#1" or a quoted "# Title" is as likely a first cell. The rest of the row decides: see list.ts. */
export const mayBeComment = ({ text }: InputRecord): boolean => COMMENT.test(text) && !text.includes('\n')
export const isPlainComment = (row: InputRecord): boolean => mayBeComment(row) && !/^\s*(?:"|#\S)/.test(row.text)

const MAX_RECORD_LINES = 1000
/** As many as a spreadsheet has. */
const MAX_CELLS = 16_384
const MAX_JSON_DEPTH = 3

const record = (line: number, text: string, cells: string[]): InputRecord => ({
  line,
  text,
  cells: cells as unknown as Cells,
  width: cells.length,
})
const bad = (line: number, text: string, problem: string): InputRecord => ({ line, text, cells: {}, width: 0, problem })

function listRecord(line: number, text: string): InputRecord {
  const bare = text
    .replace(/\s#.*/, '')
    .trim()
    .replace(/(?<![,;])[,;]+$/, '')
  return record(line, text, [bare.replace(/^"(.*)"$|^'(.*)'$/, '$1$2')])
}

function flatten(value: unknown, path: string, depth: number, cells: Cells): Cells {
  if (typeof value === 'string') cells[path] = value
  // Not left out: a policy in a list would pass for no policy.
  else if (Array.isArray(value)) cells[path] = '[…]'
  else if (value && typeof value === 'object' && depth < MAX_JSON_DEPTH) {
    for (const [key, inner] of Object.entries(value)) flatten(inner, path ? `${path}.${key}` : key, depth + 1, cells)
  }
  return cells
}

function jsonRecord(line: number, text: string): InputRecord {
  try {
    return { line, text, cells: flatten(JSON.parse(text), '', 0, Object.create(null)), width: 1 }
  } catch {
    return bad(line, text, 'the line is not JSON')
  }
}

/** Without space, quotes, commas or semicolons. */
const BARE = /^\w[!#-&(-+\--:<-~]*$/

function readListLine(line: number, text: string): InputRecord | undefined {
  if (BARE.test(text)) return { line, text, cells: [text] as unknown as Cells, width: 1, isBare: true }
  return isIgnorable(text) ? undefined : listRecord(line, text)
}

const readJsonLine = (line: number, text: string): InputRecord | undefined =>
  isIgnorable(text) ? undefined : jsonRecord(line, text)

function lineReader(read: (line: number, text: string) => InputRecord | undefined): RecordReader {
  let line = 0
  return {
    end: () => [],
    push(lines) {
      const records: InputRecord[] = []
      for (const text of lines) {
        const found = read(++line, text)
        if (found) records.push(found)
      }
      return records
    },
  }
}

type Scanned = { cells: string[]; count: number } | 'broken' | 'open' | 'wide'

function closingQuote(text: string, from: number): number {
  let quote = text.indexOf('"', from)
  while (quote >= 0 && text[quote + 1] === '"') quote = text.indexOf('"', quote + 2)
  return quote
}

/** The record that starts at a line. A CSV library would let a stray quote swallow the rows after it, or throw. */
function scan(lines: string[], start: number, separator: string): Scanned {
  const cells: string[] = []
  let [text, at, count] = [lines[start] as string, 0, 1]
  function untilSeparator(): string {
    const [from, found] = [at, text.indexOf(separator, at)]
    at = (found < 0 ? text.length : found) + 1
    return text.slice(from, at - 1).trim()
  }
  while (at <= text.length) {
    const from = at
    let cell = untilSeparator()
    if (cell.startsWith('"')) {
      cell = ''
      at = text.indexOf('"', from) + 1
      let quote = closingQuote(text, at)
      for (; quote < 0; quote = closingQuote(text, at)) {
        if (count === MAX_RECORD_LINES) return 'broken'
        if (start + count === lines.length) return 'open'
        cell += `${text.slice(at)}\n`
        text = lines[start + count++] as string
        at = 0
      }
      cell = (cell + text.slice(at, quote)).split('""').join('"')
      at = quote + 1
      if (untilSeparator()) return 'broken'
    }
    if (cells.push(cell) > MAX_CELLS) return 'wide'
  }
  return { cells, count }
}

function tableReader(separator: string): RecordReader {
  let waiting: string[] = []
  let [line, width] = [0, 0]

  function read(lines: string[], isLast: boolean): InputRecord[] {
    const records: InputRecord[] = []
    let at = 0
    while (at < lines.length) {
      const [first, found] = [lines[at] as string, scan(lines, at, separator)]
      if (found === 'open' && !isLast) break
      // Two stray quotes can look like one cell, but seldom in a row of the right width.
      if (typeof found === 'string' || (found.count > 1 && width > 0 && found.cells.length !== width)) {
        const problem =
          found === 'wide' ? `it has over ${MAX_CELLS} cells` : 'a quoted cell is not closed where it ends'
        records.push(bad(line + ++at, first, problem))
        continue
      }
      const { cells, count } = found
      const row = record(line + at + 1, count === 1 ? first : lines.slice(at, at + count).join('\n'), cells)
      if (!isIgnorable(row.text)) width = cells.length > 1 ? cells.length : width
      if (!isBlank(row.text) && (cells.length > 1 || !mayBeComment(row))) records.push(row)
      at += count
    }
    line += at
    waiting = lines.slice(at)
    return records
  }

  return {
    push: (lines) => read(waiting.length > 0 ? waiting.concat(lines) : lines, false),
    end: () => read(waiting, true),
  }
}

export const recordReader = (format: Format): RecordReader =>
  format.kind === 'table'
    ? tableReader(format.separator)
    : lineReader(format.kind === 'json' ? readJsonLine : readListLine)
