import fc from 'fast-check'

type Mutation = { name: string; mutant: unknown }

const POSITIONS = fc.sample(fc.nat(), { seed: 10, numRuns: 3 })

/** Digits stay digits and letters letters, so that most changes get past the schema and reach a real check. */
function changeCharacter(text: string, at: number): string {
  const [first, second] = /\d/.test(text.charAt(at)) ? '12' : 'ab'
  return text.slice(0, at) + (text[at] === first ? second : first) + text.slice(at + 1)
}

function otherValues(value: unknown): unknown[] {
  if (typeof value === 'number') return [value - 1, value + 1, String(value)]
  if (typeof value !== 'string') return [!value]
  const positions = [value.length - 1, ...POSITIONS.map((position) => position % value.length)]
  return positions.map((at) => changeCharacter(value, at))
}

/** Copies of a JSON value, each with one field changed or deleted. Every field gets its turn. */
export function mutations(value: unknown, path: string[] = []): Mutation[] {
  if (typeof value !== 'object' || value === null) {
    return otherValues(value).map((mutant) => ({ name: `change ${path.join('.')}`, mutant }))
  }
  const entries = Object.entries(value)
  const rebuild = (fields: [string, unknown][]) =>
    Array.isArray(value) ? fields.map(([, item]) => item) : Object.fromEntries(fields)
  return entries.flatMap(([key, child], index) => [
    { name: `delete ${[...path, key].join('.')}`, mutant: rebuild(entries.toSpliced(index, 1)) },
    ...mutations(child, [...path, key]).map(({ name, mutant }) => ({
      name,
      mutant: rebuild(entries.with(index, [key, mutant])),
    })),
  ])
}
