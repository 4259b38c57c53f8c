// From lines to records with cells. One bad record never takes its neighbours with it.
import { parse } from 'csv-parse/sync'

export type Format = { kind: 'list' } | { kind: 'json' } | { kind: 'table'; separator: string }

/** `text` is the record as it stood in the file. Its cells go by number, or in JSON by dotted path. */
export type Cells = Record<string | number, string | undefined>
export type InputRecord = { line: number; text: string; cells: Cells; width: number; problem?: string }

export type RecordReader = { push(lines: string[]): InputRecord[]; end(): InputRecord[] }

/** Not "#N/A" or "#REF!", which a spreadsheet puts in a row's place, nor "//example.com", which is a URL. */
const COMMENT = /^\s*"?(?:#(?!N\/[AD]\b|NV\b|[A-Z/0]+[!?])|\/\/(?:\s|$)|```)/
export const isIgnorable = (text: string): boolean => !/[^\s,;|"]/.test(text) || COMMENT.test(text)

const MAX_RECORD_LINES = 1000
const MAX_JSON_DEPTH = 3

const record = (line: number, text: string, cells: string[]): InputRecord => ({
  line,
  text,
  cells: cells as unknown as Cells,
  width: cells.length,
})
const bad = (line: number, text: string, problem: string): InputRecord => ({ line, text, cells: {}, width: 0, problem })

function listRecord(line: number, text: string): InputRecord {
  if (!/[\s"',;]/.test(text)) return record(line, text, [text])
  const bare = text
    .replace(/\s#.*/, '')
    .trim()
    .replace(/(?<![,;])[,;]+$/, '')
  return record(line, text, [bare.replace(/^"(.*)"$|^'(.*)'$/, '$1$2')])
}

function flatten(value: unknown, path: string, depth: number, cells: Cells): Cells {
  if (typeof value === 'string') cells[path] = value
  else if (value && typeof value === 'object' && !Array.isArray(value) && depth < MAX_JSON_DEPTH) {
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

function lineReader(read: (line: number, text: string) => InputRecord): RecordReader {
  let line = 0
  return {
    end: () => [],
    push(lines) {
      const records: InputRecord[] = []
      for (const text of lines) {
        line++
        if (!isIgnorable(text)) records.push(read(line, text))
      }
      return records
    },
  }
}

/** The parser would let a stray quote swallow the rows after it, so records are told apart here first. */
function tableReader(separator: string): RecordReader {
  const [mark, space] = [separator === '|' ? '\\|' : separator, separator === '\t' ? ' *' : '[ \\t]*']
  const quoted = `${space}"[^"]*(?:""[^"]*)*`
  const field = `(?:${quoted}"${space}|(?!${space}")[^${mark}\\n]*)`
  const isWhole = new RegExp(`^${field}(?:${mark}${field})*$`)
  const isOpen = new RegExp(`^(?:${field}${mark})*${quoted}$`)
  const options = {
    delimiter: separator,
    record_delimiter: '\n',
    relax_column_count: true,
    relax_quotes: true,
    trim: true,
  }
  // "#1" or "#news" can be a first cell. Whether it is depends on the rest of the row: see list.ts.
  const isSkipped = (text: string): boolean => isIgnorable(text) && !(/^"?#\S/.test(text) && text.includes(separator))
  let waiting: string[] = []
  let [line, width] = [0, 0]

  /** How many lines from `start` make a whole record: 0 if none do, and undefined if more must be seen. */
  function span(lines: string[], start: number, isLast: boolean): number | undefined {
    let text = lines[start] as string
    for (let count = 1; count <= MAX_RECORD_LINES; count++) {
      if (isWhole.test(text)) return count === 1 || !width || parse(text, options)[0]?.length === width ? count : 0
      if (!isOpen.test(text)) return 0
      // Only a line with a quote can close the cell.
      while (count < MAX_RECORD_LINES && lines[start + count]?.includes('"') === false)
        text += `\n${lines[start + count++]}`
      if (start + count === lines.length) return isLast ? 0 : undefined
      text += `\n${lines[start + count]}`
    }
    return 0
  }

  function read(lines: string[], isLast: boolean): InputRecord[] {
    const [records, withQuotes]: [InputRecord[], InputRecord[]] = [[], []]
    let at = 0
    while (at < lines.length) {
      const text = lines[at] as string
      const hasQuote = text.includes('"') && !isSkipped(text)
      const count = hasQuote ? span(lines, at, isLast) : 1
      if (count === undefined) break
      if (count === 0) records.push(bad(line + at + 1, text, 'a quoted cell is not closed where it ends'))
      else if (hasQuote) {
        const whole = record(line + at + 1, lines.slice(at, at + count).join('\n'), [])
        records.push(whole)
        withQuotes.push(whole)
      } else if (!isSkipped(text)) {
        const cells = text.split(separator).map((cell) => cell.trim())
        if (cells.length > 1) width = cells.length
        records.push(record(line + at + 1, text, cells))
      }
      at += count || 1
    }
    const parsed: string[][] =
      withQuotes.length > 0 ? parse(withQuotes.map(({ text }) => text).join('\n'), options) : []
    for (const [n, whole] of withQuotes.entries()) Object.assign(whole, record(whole.line, whole.text, parsed[n] ?? []))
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
  format.kind === 'table' ? tableReader(format.separator) : lineReader(format.kind === 'json' ? jsonRecord : listRecord)
