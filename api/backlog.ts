// Back-pressure: the API can store submissions faster than the pipeline works, and even while it is down.
import { SECOND } from '../core/time.ts'
import type { Database } from '../infra/postgres/client.ts'
import { countDue } from '../infra/postgres/outbox.ts'
import { dnsObserved, recordSigned, submissionQueued, submissionReceived } from '../schemas/events.ts'
import { ApiError } from './errors.ts'

/** Work that grows with the number of submissions. From the sealer on, a row stands for a whole batch. */
const SUBJECTS = [submissionReceived, submissionQueued, dnsObserved, recordSigned].map(({ subject }) => subject)
const COUNT_LIFETIME_MS = SECOND

/** Returns a function that throws a 503 while `limit` submissions or more are due for a stage. */
export function createBacklogGuard(database: Database, limit: number): () => Promise<void> {
  let latest: { until: number; count: Promise<number> } | undefined

  function backlog(): Promise<number> {
    if (latest && latest.until > performance.now()) return latest.count
    // All who come meanwhile share a slow count, and a failed one is not remembered.
    const entry = { until: Number.POSITIVE_INFINITY, count: countDue(database, SUBJECTS, limit) }
    entry.count.then(
      () => Object.assign(entry, { until: performance.now() + COUNT_LIFETIME_MS }),
      () => Object.assign(entry, { until: 0 }),
    )
    latest = entry
    return entry.count
  }

  return async () => {
    if ((await backlog()) < limit) return
    throw new ApiError(503, 'REGISTRY_DEGRADED', 'too many submissions are waiting, and this one was not stored', {
      fields: { degraded_components: ['backlog'] },
      headers: { 'Retry-After': '30' },
    })
  }
}
