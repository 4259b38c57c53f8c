import { setTimeout as delay } from 'node:timers/promises'
import type { Log } from './log.ts'

export type Stoppable = { stop(): Promise<void> }

/** Resolves after `ms`, or as soon as `signal` aborts. */
export const sleep = (ms: number, signal?: AbortSignal): Promise<void> =>
  delay(ms, undefined, { signal }).catch(() => undefined)

export const backoff = (failures: number, firstMs: number, longestMs: number): number =>
  Math.min(longestMs, firstMs * 2 ** Math.max(0, failures - 1))

/** Runs `step` until stopped. It returns how long to pause; if it throws, the loop logs that and backs off. */
export function loop(name: string, log: Log, step: (stopping: AbortSignal) => Promise<number>): Stoppable {
  const stopping = new AbortController()
  const done = (async () => {
    let failures = 0
    while (!stopping.signal.aborted) {
      let pause: number
      try {
        pause = await step(stopping.signal)
        failures = 0
      } catch (err) {
        if (!stopping.signal.aborted) log.warn({ err }, `${name} failed and will try again`)
        pause = backoff(++failures, 250, 3000)
      }
      if (pause > 0) await sleep(pause, stopping.signal)
    }
  })()
  return {
    async stop() {
      stopping.abort()
      await done
    },
  }
}

export type Resources = Stoppable & { add<T extends Stoppable>(resource: T): T }

/** Runs `start`, which registers what it opens. They are stopped in reverse order: at once if `start` fails. */
export async function withResources<T extends object>(
  start: (resources: Resources) => Promise<T>,
): Promise<T & Stoppable> {
  const opened: Stoppable[] = []
  let stopped: Promise<void> | undefined
  async function stopAll(): Promise<void> {
    const failures: unknown[] = []
    for (const resource of opened.toReversed()) await resource.stop().catch((error) => failures.push(error))
    if (failures.length > 0) throw failures[0]
  }
  const resources: Resources = {
    add(resource) {
      opened.push(resource)
      return resource
    },
    stop() {
      stopped ??= stopAll()
      return stopped
    },
  }
  try {
    return { ...(await start(resources)), stop: resources.stop }
  } catch (error) {
    await resources.stop().catch(() => undefined)
    throw error
  }
}

/** The same for work that ends by itself: what it opened is stopped as soon as it has. */
export async function usingResources<T>(work: (resources: Resources) => Promise<T>): Promise<T> {
  const { result, stop } = await withResources(async (resources) => ({ result: await work(resources) }))
  await stop()
  return result
}

export const together = (parts: Stoppable[]): Stoppable => ({
  stop: async () => void (await Promise.all(parts.map((part) => part.stop()))),
})
