// The opt-outs that a publisher's list asks for.
import type { Optout } from '../../clients/typescript/index.ts'
import { challengeLabel } from '../../core/challenge.ts'
import { parseClaimableDomain } from '../../core/claimable-domain.ts'
import { parseDomainOrUrl } from '../../core/domain.ts'
import { parseTime } from '../../core/time.ts'
import { APP } from '../../infra/brand.ts'
import { OperatorError } from '../../infra/errors.ts'
import { type Policy, policy, type Scope, scope } from '../../schemas/records.ts'
import { type Column, columnsOfKind, tidyName } from '../input/layout.ts'
import { type ListOptions, noticesOf, openList } from '../input/list.ts'
import type { InputRecord } from '../input/records.ts'

export type Wanted = Optout & { line: number }
type BadRow = { line: number; input: string; reason: string }
export type Defaults = { policy: Policy; scope: Scope }

const word = (cell: string): string =>
  cell
    .trim()
    .toLowerCase()
    .replace(/[\s_\u2010-\u2015]+/g, '-')

/** Cells that were meant as a policy or a scope, however they are spelt. */
const MEANT: Record<string, RegExp> = {
  policy: /^(?:no|non|not)-?(?:ai|t[a-z]*[nr])|^(?:tra[in]+g|(?:non?-?)?comm?er[cs]ial|generative)$/,
  scope: /^su?b?-?d[aimno]{3,6}s?$|^do[aimn]{3,5}e?s?$/,
}
/** The same, after a URL that would take it for its path. */
const TRAILING_TERMS = /[\s,;|]"?(?:no[\s_-]?tr|sub[\s_-]?domain\b)/i

/** A column that was overlooked would be replaced by the default, for ever. So its values count as well as its name. */
function findColumn(
  columns: Column[],
  rows: InputRecord[],
  name: string,
  words: readonly string[],
): Column | undefined {
  const byName = columns.filter((column) => tidyName(column.name).includes(name))
  const found = [
    byName.filter((column) => tidyName(column.name) === name),
    columns.filter(({ key }) => rows.some(({ cells }) => words.includes(word(cells[key] ?? '')))),
    columnsOfKind(byName, rows, Boolean),
    columnsOfKind(columns, rows, (cell) => MEANT[name]?.test(word(cell)) ?? false),
  ].find((list) => list.length > 0)
  if (found && found.length > 1)
    throw new OperatorError(
      `the columns ${found.map((column) => JSON.stringify(column.name)).join(', ')} could each hold the ${name}`,
    )
  return found?.[0]
}

export async function readWanted(
  file: string,
  options: ListOptions & Defaults,
): Promise<{ wanted: Wanted[]; bad: BadRow[]; notices: string[]; isGuessed: boolean }> {
  const list = await openList(file, { ...options, sampleRows: Number.POSITIVE_INFINITY })
  let rows: InputRecord[] = []
  for await (const block of list.blocks) rows = rows.concat(block)
  const others = list.columns.filter((column) => column !== list.domain)
  const [policies, scopes, dates] = [
    findColumn(others, rows, 'policy', policy.options),
    findColumn(others, rows, 'scope', scope.options),
    findColumn(others, rows, 'effective from', []),
  ]

  function read(row: InputRecord): Wanted | string {
    const cell = (column: Column | undefined): string => (column && row.cells[column.key]?.trim()) || ''
    const host = parseDomainOrUrl(list.inputOf(row))
    const parsed = host.ok ? parseClaimableDomain(host.domain, challengeLabel(APP)) : host
    if (row.problem) return row.problem
    if (!parsed.ok) return parsed.problem
    if (list.format.kind === 'list' && TRAILING_TERMS.test(list.inputOf(row)))
      return 'it has a scope or policy, and the other rows have no columns: add a header'
    const ownPolicy = policy.safeParse(word(cell(policies)) || options.policy).data
    if (!ownPolicy)
      return `the policy must be one of ${policy.options.join(', ')}, not ${JSON.stringify(cell(policies))}`
    const ownScope = scope.safeParse(word(cell(scopes)) || options.scope).data
    if (!ownScope) return `the scope must be one of ${scope.options.join(', ')}, not ${JSON.stringify(cell(scopes))}`
    const effective_from = parseTime(cell(dates))
    if (cell(dates) && !effective_from)
      return `effective_from must be a date such as 2026-05-11, not ${JSON.stringify(cell(dates))}`
    return { line: row.line, domain: parsed.domain, policy: ownPolicy, scope: ownScope, effective_from }
  }

  const [wanted, bad]: [Wanted[], BadRow[]] = [[], []]
  for (const row of rows) {
    const result = read(row)
    if (typeof result === 'string') bad.push({ line: row.line, input: list.inputOf(row), reason: result })
    else wanted.push(result)
  }
  const unread = columnsOfKind(others, rows, Boolean).filter((column) => ![policies, scopes, dates].includes(column))
  const notices = [
    ...noticesOf(list),
    ...unread.map(
      ({ name }) => `column ${JSON.stringify(name.slice(0, 40))} is not read: it is no scope, policy or effective_from`,
    ),
  ]
  return { wanted, bad, notices, isGuessed: list.isGuessed }
}
