import { sleep } from '../../infra/loops.ts'

/** Polls until `probe` gives something truthy. The deadline only turns a hang into a message. */
export async function until<T>(what: string, probe: () => T | Promise<T>, patienceMs = 180_000) {
  for (const deadline = Date.now() + patienceMs; Date.now() < deadline; await sleep(50)) {
    const value = await probe()
    if (value) return value as Exclude<NonNullable<T>, false>
  }
  throw new Error(`gave up waiting for ${what}`)
}

/** Like Promise.all over `items`, a few at a time. */
export async function inParallel<T, R>(items: T[], width: number, work: (item: T) => Promise<R>) {
  const results: R[] = []
  let next = 0
  const worker = async () => {
    for (let index = next++; index < items.length; index = next++) results[index] = await work(items[index])
  }
  await Promise.all(Array.from({ length: width }, worker))
  return results
}
