import { SECOND } from '../core/time.ts'
import type { Log } from '../infra/log.ts'
import { loop, type Stoppable, sleep } from '../infra/loops.ts'
import type { Database } from '../infra/postgres/client.ts'
import { markUnsent, resendStalled, subjectsInFlight, takeDue } from '../infra/postgres/outbox.ts'
import type { Bus } from './connection.ts'
import { backlogOf, ensureStream, WORK, workSubject } from './definitions.ts'
import { seal } from './envelope.ts'

type RelayDeps = { bus: Bus; database: Database; log: Log }

const BATCH = 500
/** For work that another process left. This one's own wakes the relay when it falls due. */
const POLL_MS = 500
const TIMER_STEP_MS = 50
const LONGEST_TIMER_MS = 5 * SECOND

/** Publishes the outbox's due rows. Any number of relays can run. `wake` has it look now, and after each delay. */
export function runRelay({ bus, database, log }: RelayDeps): Stoppable & { wake(delaysMs?: number[]): void } {
  let streamExists = false
  let woken = new AbortController()

  const relaying = loop('the relay', log, async () => {
    if (!streamExists) await ensureStream(bus, WORK)
    streamExists = true
    if (woken.signal.aborted) woken = new AbortController()
    const rows = await takeDue(database, BATCH)
    const results = await Promise.allSettled(
      rows.map((row) =>
        bus.jetStream.publish(workSubject(row.subject), seal(row), { msgID: `${row.id}.${row.sends}` }),
      ),
    )
    const failure = results.find((result) => result.status === 'rejected')
    if (failure) {
      streamExists = false
      const unsent = rows.filter((_row, index) => results[index]?.status === 'rejected').map(({ id }) => id)
      await markUnsent(database, unsent)
      throw failure.reason
    }
    if (rows.length < BATCH) await sleep(POLL_MS, woken.signal)
    return 0
  })

  const timers = new Set<number>()
  function wakeAfter(delayMs: number): void {
    const at = Math.ceil((performance.now() + delayMs) / TIMER_STEP_MS) * TIMER_STEP_MS
    if (timers.has(at)) return
    timers.add(at)
    setTimeout(() => timers.delete(at) && woken.abort(), at - performance.now()).unref()
  }

  return {
    async stop() {
      const stopped = relaying.stop()
      woken.abort()
      await stopped
    },
    wake(delaysMs = []) {
      woken.abort()
      for (const delayMs of delaysMs) if (delayMs > 0 && delayMs <= LONGEST_TIMER_MS) wakeAfter(delayMs)
    },
  }
}

const LOST_AFTER_MS = 3 * SECOND
const STALLED_AFTER_MS = 60 * SECOND

/**
 * Sends again what was sent and never done. If the stage has nothing left to do, the message is surely lost.
 * Otherwise it may only be queued, so the reconciler waits much longer.
 */
export const runReconciler = ({ bus, database, log }: RelayDeps): Stoppable =>
  loop('the reconciler', log, async () => {
    for (const subject of await subjectsInFlight(database, LOST_AFTER_MS)) {
      const idle = (await backlogOf(bus, subject)) === 0
      const resent = await resendStalled(database, subject, idle ? LOST_AFTER_MS : STALLED_AFTER_MS, !idle)
      if (resent > 0) log.warn({ subject, resent }, 'sending stalled work again')
    }
    return 2 * SECOND
  })
