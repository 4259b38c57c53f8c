// What a check writes for each row.
import { type Entry, VERDICTS } from '../../clients/typescript/verdicts.ts'
import { csvLine, isFormula } from '../csv.ts'
import type { Format, InputRecord } from '../input/records.ts'
import { plain } from '../output.ts'

export type Renderer = { heading: string; row(entry: Entry, source: InputRecord): string }

const LABELS = Object.fromEntries(VERDICTS.map((verdict) => [verdict, verdict.padEnd(14)]))

const text: Renderer = {
  heading: '',
  row({ verdict, input, policies, reason }, { line, isBare }) {
    const shown = LABELS[verdict] + (isBare ? input : plain(input))
    if (reason) return `${shown}  (line ${line}: ${plain(reason)})\n`
    return policies.length > 0 ? `${shown}  (${policies.join(', ')})\n` : `${shown}\n`
  },
}

const json: Renderer = {
  heading: '',
  row: (entry, { line }) => `${JSON.stringify(entry.reason ? { ...entry, line } : entry)}\n`,
}

const csv: Renderer = {
  heading: 'line,input,domain,verdict,policies,reason\n',
  row: ({ input, domain, verdict, policies, reason }, { line }) =>
    `${csvLine([String(line), input, domain ?? '', verdict, policies.join(' '), reason ?? ''])}\n`,
}

export const rendererFor = (options: { json?: boolean; csv?: boolean }): Renderer =>
  options.json ? json : options.csv ? csv : text

/** The row as it came, unless a spreadsheet would run one of its cells. */
export function keptRow(format: Format, { text, cells }: InputRecord): string {
  if (format.kind === 'json' || !/[=+\-@＝＋－＠]/.test(text)) return `${text}\n`
  const values = Object.values(cells) as string[]
  return `${values.some(isFormula) ? csvLine(values, format.kind === 'table' ? format.separator : ',') : text}\n`
}
