import { seeded } from './random.ts'

/** Each variant of a fault comes once before any comes again. One that hit nothing goes back on top. */
export function createDecks(seed: string) {
  const [order, decks] = [new Map<string, ReturnType<typeof seeded>>(), new Map<string, unknown[]>()]

  function deckOf<T>(name: string, variants: readonly T[]): T[] {
    const random = order.get(name) ?? seeded(`${seed} deck ${name}`)
    order.set(name, random)
    if (!decks.get(name)?.length) decks.set(name, random.shuffled([...variants]))
    return decks.get(name) as T[]
  }
  const deal = <T>(name: string, variants: readonly T[]) => deckOf(name, variants).pop() as T

  async function play<T>(name: string, variants: readonly T[], act: (variant: T) => Promise<boolean>) {
    const variant = deal(name, variants)
    const hit = await act(variant)
    if (!hit) decks.get(name)?.push(variant)
    return hit
  }
  return { deal, play }
}

export type Decks = ReturnType<typeof createDecks>
