// Just enough GraphQL to read the arguments of one `transactions` query. The fields it selects are not read.
import { MAX_JSON_DEPTH, tryParseJson } from '../../../core/json.ts'
import { Refusal } from '../refusal.ts'

const TOKEN = /#.*|"(?:[^"\\]|\\.)*"?|\$?-?\w+|[^\s,]/g

export function transactionsArguments(query: string, variables: Record<string, unknown>): Record<string, unknown> {
  const tokens = (query.match(TOKEN) ?? []).filter((token) => !token.startsWith('#'))
  let at = 0

  function next(): string {
    const token = tokens[at++]
    if (token === undefined) throw new Refusal(400, 'Syntax Error: the query ends too soon.')
    return token
  }

  function skip(token: string): boolean {
    if (tokens[at] !== token) return false
    at++
    return true
  }

  function fields(closer: string, depth: number): Record<string, unknown> {
    const pairs: [string, unknown][] = []
    while (!skip(closer)) {
      const name = next()
      if (!skip(':')) throw new Refusal(400, `Syntax Error: expected ":" after ${name.slice(0, 80)}.`)
      pairs.push([name, value(depth + 1)])
    }
    return Object.fromEntries(pairs)
  }

  function value(depth: number): unknown {
    if (depth > MAX_JSON_DEPTH) throw new Refusal(400, 'The query is nested too deeply.')
    const token = next()
    if (token === '{') return fields('}', depth)
    if (token === '[') {
      const list: unknown[] = []
      while (!skip(']')) list.push(value(depth + 1))
      return list
    }
    if (token.startsWith('$')) return variables[token.slice(1)]
    return token === 'null' ? null : (tryParseJson(token) ?? token) // What is not JSON is an enum's value.
  }

  while (!skip('{')) next()
  const field = next()
  if (field !== 'transactions') throw new Refusal(400, `Cannot query field "${field.slice(0, 80)}" on type "Query".`)
  const found = skip('(') ? fields(')', 0) : {}
  if (!skip('{')) throw new Refusal(400, 'Field "transactions" must have a selection of subfields.')
  return found
}
