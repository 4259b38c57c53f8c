// A database that has gone silent takes the driver a minute to notice. A caller is told much sooner.
import { SECOND } from '../core/time.ts'
import { alarmsAfter } from '../infra/alarms.ts'
import { databaseSilent } from './errors.ts'

const atDeadline = alarmsAfter(10 * SECOND)

/**
 * Fails with a 503 if `work` takes too long. The work itself goes on, so a change that is worthless without its reply
 * calls `requireOnTime` before it commits.
 */
export function withDeadline<T>(work: (requireOnTime: () => void) => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let late = false
    const cancel = atDeadline(() => {
      late = true
      reject(databaseSilent())
    })
    const requireOnTime = (): void => {
      if (late) throw databaseSilent()
    }
    void work(requireOnTime).then(resolve, reject).then(cancel)
  })
}
