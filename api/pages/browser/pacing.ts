import { sleep } from '../../../clients/typescript/http.ts'
import { DEFAULT_LIMITS } from '../../../core/limits.ts'
import { MINUTE } from '../../../core/time.ts'

/** A fifth more than the limit needs, which leaves the account's other clients a little. */
const GAP_MS = (1.2 * MINUTE) / DEFAULT_LIMITS.status.minute

/** Spaces out reads. Statuses and lists share one limit, and no amount of clicking may use it up. */
export function paced(send: typeof fetch): typeof fetch {
  let next = 0
  return async (url, init) => {
    if ((init?.method ?? 'GET') === 'GET') {
      while (performance.now() < next) await sleep(next - performance.now(), init?.signal ?? undefined)
      next = performance.now() + GAP_MS
    }
    return send(url, init)
  }
}
