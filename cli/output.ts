/** Text from a file or a server must not steer the terminal. */
export const plain = (text: string): string =>
  text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )

export const print = (...lines: string[]): void => void process.stdout.write(`${lines.join('\n')}\n`)

const cell = (value: unknown): string =>
  plain(typeof value === 'object' && value ? JSON.stringify(value) : String(value ?? '-'))

export function aligned(rows: unknown[][], indent = ''): string[] {
  const cells = rows.map((row) => row.map(cell))
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  )
  return cells.map(
    (row) =>
      indent +
      row
        .map((text, column) => text.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
  )
}

/** A list as a table, one object as its fields, or either as JSON. `note` goes to standard error. */
export function show(result: object, { json }: { json?: boolean }, note?: string): void {
  if (json) print(JSON.stringify(result))
  else if (!Array.isArray(result)) print(...aligned(Object.entries(result)))
  else if (result.length === 0) print('There are none.')
  else print(...aligned([Object.keys(result[0]), ...result.map((row) => Object.values(row))]))
  if (note) console.error(`${json ? '' : '\n'}${note}`)
}
