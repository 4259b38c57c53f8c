// Writing cells that a spreadsheet will show as text.
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r]/
const NUMBER = /^[+-]?\d+([.,]\d+)?([eE][+-]?\d+)?$/

export const isFormula = (cell: string): boolean => FORMULA.test(cell) && !NUMBER.test(cell)

export function csvLine(cells: string[], separator = ','): string {
  const safe = cells.map((cell) => (isFormula(cell) ? `'${cell}` : cell))
  // Any separator is quoted, since a spreadsheet may split at another one than ours.
  return safe.map((cell) => (/[",;|\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(separator)
}
