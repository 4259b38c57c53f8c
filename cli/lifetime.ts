import type { Stoppable } from '../infra/loops.ts'

/**
 * Runs a service until SIGINT, SIGTERM or SIGHUP, then drains it. A signal during start-up takes effect when that ends.
 * npm forwards Ctrl-C, so one key press can arrive twice: only a later signal cuts the drain short.
 */
export async function runUntilSignalled<T extends Stoppable>(
  start: () => Promise<T>,
  onReady: (service: T, stopping: AbortSignal) => Promise<void> | void,
): Promise<void> {
  const stopping = new AbortController()
  const signalled = new Promise((resolve) => stopping.signal.addEventListener('abort', resolve))
  let firstAt = 0
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      if (firstAt > 0 && Date.now() - firstAt > 1000) process.exit(130)
      firstAt ||= Date.now()
      stopping.abort()
    })
  }
  // Whoever kills `npm start` means us, and npm cannot forward every signal.
  const parent = process.ppid
  if (process.env.npm_lifecycle_event === 'start')
    setInterval(() => process.ppid !== parent && stopping.abort(), 250).unref()

  const service = await start()
  try {
    if (!stopping.signal.aborted) await Promise.race([onReady(service, stopping.signal), signalled])
    await signalled
  } finally {
    await service.stop()
  }
}
