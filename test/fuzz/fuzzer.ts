// Mutates valid samples. A run is fixed by its seed; FUZZ_SEED and FUZZ_SCALE give other and longer ones.
import { createHash } from 'node:crypto'

const SEED = process.env.FUZZ_SEED ?? '1'
const SCALE = Number(process.env.FUZZ_SCALE ?? 1)

/** A whole number below `bound`. */
export type Random = (bound: number) => number

function seeded(seed: string): Random {
  let state = createHash('sha256').update(seed).digest().readInt32BE() | 1
  return (bound) => {
    // Marsaglia's xorshift32.
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return Math.floor(((state >>> 0) / 2 ** 32) * bound)
  }
}

export const pick = <T>(random: Random, items: readonly T[]): T => items[random(items.length)]

const AWKWARD = [
  ...' \t\n\r\0"\'\\/.,;|:#%@=+-_*[]{}09azAZ',
  ...'\u00a0\u00ad\u200b\u2028\u3002\ufeffßİKＡ٣“😀',
  ...['\ud800', '""', '..', '://', 'xn--', '0x', '1e9', '-1', '60', '99999999999999999999', '__proto__'],
]

/** One to three edits: a change, an insertion, a deletion, a cut, a repeat, or a piece moved from elsewhere. */
function edited<T>(random: Random, sample: T[], fresh: () => T[]): T[] {
  let items = sample
  for (let edits = 1 + random(2) * random(3); edits > 0; edits--) {
    const [at, from, length] = [random(items.length + 1), random(items.length + 1), 1 + random(8)]
    const put = (removed: number, added: T[]) => items.slice(0, at).concat(added, items.slice(at + removed))
    items = pick(random, [
      () => put(1, fresh()),
      () => put(1, items.slice(from, from + 1)),
      () => put(0, fresh()),
      () => put(0, items.slice(from, from + length)),
      () => put(1 + random(length), []),
      () => put(items.length, []),
      () => put(0, Array.from({ length: 2 ** random(8) }, () => items.slice(at, at + length)).flat()),
    ])()
  }
  return items
}

export const mutateText = (random: Random, text: string): string =>
  edited(random, [...text], () => [pick(random, AWKWARD)]).join('')

export const mutateBytes = (random: Random, bytes: Uint8Array): Buffer =>
  Buffer.from(edited(random, [...bytes], () => [pick(random, [0, 1, 0x7f, 0x80, 0xc0, 0xff, random(256)])]))

const ODD_VALUES = [null, true, 0, -1, 0.5, 2 ** 32, 2 ** 53, 1e308, '', 'text', [], [[]], {}, undefined]

/** Changes one value somewhere inside, so that the text stays JSON and the change gets past the first parser. */
export function mutateJson(random: Random, value: unknown, depth = 0): unknown {
  if (depth > 0 && random(8) === 0) return pick(random, ODD_VALUES)
  if (typeof value === 'string') return mutateText(random, value)
  if (typeof value === 'number') return value + pick(random, [-1, 1, 2, 256, 2 ** 32])
  if (typeof value !== 'object' || value === null) return pick(random, ODD_VALUES)
  if (Array.isArray(value) && (value.length === 0 || random(3) === 0)) return edited(random, value, () => ODD_VALUES)
  const key = pick(random, Object.keys(value))
  const copy = Array.isArray(value) ? [...value] : { ...value }
  return Object.assign(copy, { [key]: mutateJson(random, Reflect.get(value, key), depth + 1) })
}

/** Each piece, `length` times over, at a few places: a parser that backtracks will not get through these. */
export const pumped = (sample: string, pieces: string[], length: number): string[] =>
  pieces.flatMap((piece) =>
    [0, sample.length >> 1, sample.length - 1].map(
      (at) => sample.slice(0, at) + piece.repeat(length / piece.length) + sample.slice(at),
    ),
  )

type Target<Input> = {
  samples: Input[]
  runs: number
  mutate(random: Random, sample: Input): Input
  /** Throws if the invariant is broken, and otherwise says whether the parser took the input. */
  check(input: Input, sample: Input): boolean | Promise<boolean>
}

/** Also fails if the parser took all or none, since half of the invariant would then have gone untried. */
export async function fuzz<Input>({ samples, runs, mutate, check }: Target<Input>): Promise<void> {
  const random = seeded(SEED)
  const outcomes = new Set<boolean>()
  for (let run = 0; run < runs * SCALE; run++) {
    const sample = pick(random, samples)
    // Now and then the sample itself, for the parsers that refuse every change.
    const input = run % 50 === 0 ? sample : mutate(random, sample)
    try {
      outcomes.add(await check(input, sample))
    } catch (cause) {
      const shown = input instanceof Uint8Array ? Buffer.from(input).toString('base64') : JSON.stringify(input)
      throw new Error(`seed ${SEED}, run ${run}: ${shown.slice(0, 2000)}`, { cause })
    }
  }
  if (outcomes.size < 2) throw new Error(`every input was ${outcomes.has(true) ? 'taken' : 'refused'}`)
}

/** Undefined if `work` throws the error by which it refuses an input. Any other is a crash. */
export async function unlessRefused<T>(refusal: new (...args: never[]) => Error, work: () => T | Promise<T>) {
  try {
    return await work()
  } catch (error) {
    if (error instanceof refusal) return undefined
    throw error
  }
}
