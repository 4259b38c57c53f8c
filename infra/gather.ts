import { setImmediate } from 'node:timers'

/**
 * Merges calls into one `run`: all that come while the run before is under way. A call never joins a run that has begun,
 * so its result is as fresh as if it had run alone. A run that hangs holds up the next for `patienceMs` at most.
 */
export function gathering<Item, Result>(
  run: (items: Item[]) => Promise<Result>,
  patienceMs: number,
): (item: Item) => Promise<Result> {
  let next: { items: Item[]; result: Promise<Result> } | undefined
  let previous: Promise<unknown> = Promise.resolve()

  function schedule(): NonNullable<typeof next> {
    const items: Item[] = []
    const turn = new Promise<void>((begin) => {
      const timer = setTimeout(begin, patienceMs)
      void previous.then(() => {
        clearTimeout(timer)
        setImmediate(begin) // After the other requests that have already arrived.
      })
    })
    const result = turn.then(() => {
      next = undefined
      return run(items)
    })
    previous = result.catch(() => undefined)
    return { items, result }
  }

  return (item) => {
    next ??= schedule()
    next.items.push(item)
    return next.result
  }
}
