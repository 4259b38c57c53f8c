import { createHash } from 'node:crypto'

export type Random = ReturnType<typeof seeded>

/** The seed fixes what is done and in which order. How the processes interleave is up to the machine. */
export function seeded(seed: string) {
  let drawn = 0
  const next = () => createHash('sha256').update(`${seed} ${drawn++}`).digest().readUInt32BE() / 2 ** 32
  const between = (least: number, most: number) => least + Math.floor(next() * (most - least + 1))
  return {
    between,
    chance: (share: number) => next() < share,
    pick: <T>(items: readonly T[]) => items[between(0, items.length - 1)],
    shuffled: <T>(items: T[]) =>
      items
        .map((item) => [next(), item] as const)
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
  }
}
