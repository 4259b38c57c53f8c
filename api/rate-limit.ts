// Limits that hold across replicas. Postgres counts each window, and a replica leases permits from it a handful at a
// time, so a limit is never exceeded and most requests write nothing. Permits that one replica holds are lost to the others.
import { type Limit, WINDOW_MS, type Window } from '../core/limits.ts'
import { BoundedMap } from '../infra/memo.ts'
import type { Database } from '../infra/postgres/client.ts'
import { leasePermits } from '../infra/postgres/traffic.ts'

/** `limit` and `resetMs` are those of the window with the least left. */
export type Admission = {
  remaining: number
  limit: number
  resetMs: number
  refused?: { window: Window; retryAfterMs: number }
}

export const rateLimitHeaders = ({ limit, remaining, resetMs }: Admission): [name: string, value: string][] => [
  ['RateLimit-Limit', String(limit)],
  ['RateLimit-Remaining', String(remaining)],
  ['RateLimit-Reset', String(Math.max(1, Math.ceil(resetMs / 1000)))],
]

/** `exact` leases one permit at a time, for small limits on routes that write anyway. */
export type RateLimiter = (subject: string, limit: Limit, exact: boolean) => Promise<Admission>

type Holding = { endsAt: number; permits: number; unleased: number }
type Meter = { key: string; window: Window; limit: number }

const WINDOWS = Object.keys(WINDOW_MS) as Window[]

const leaseSize = (limit: number): number => Math.min(1000, Math.max(2, Math.ceil(limit / 10)))

export function createRateLimiter(database: Database): RateLimiter {
  const holdings = new BoundedMap<string, Holding>(100_000)
  const leasing = new Map<string, Promise<void>>()

  function holding({ key }: Meter): Holding | undefined {
    const held = holdings.get(key)
    return held && held.endsAt > performance.now() ? held : undefined
  }

  async function lease(meters: Meter[], exact: boolean): Promise<void> {
    const requests = meters.map(({ key, window, limit }) => ({
      key,
      limit,
      window_ms: WINDOW_MS[window],
      permits: exact ? 1 : leaseSize(limit),
    }))
    const leases = await leasePermits(database, requests)
    for (const { key, limit, permits } of requests) {
      const { leased, ms_left } = leases.find((granted) => granted.key === key) ?? {
        leased: limit + permits,
        ms_left: 0,
      }
      holdings.set(key, {
        endsAt: performance.now() + Math.max(1, ms_left),
        permits: Math.max(0, permits - Math.max(0, leased - limit)),
        unleased: Math.max(0, limit - leased),
      })
    }
  }

  const lastMeters = new BoundedMap<string, { limits: Limit; meters: Meter[] }>(10_000)

  function metersOf(subject: string, limits: Limit): Meter[] {
    const last = lastMeters.get(subject)
    if (last && WINDOWS.every((window) => last.limits[window] === limits[window])) return last.meters
    // The limit is part of the key, so a raised one starts a new window.
    const meters = Object.entries(limits).map(
      ([window, limit]) => ({ key: `${subject} ${limit}/${window}`, window, limit }) as Meter,
    )
    lastMeters.set(subject, { limits, meters })
    return meters
  }

  return async (subject, limits, exact) => {
    const meters = metersOf(subject, limits)
    for (;;) {
      const held = meters.map(holding)
      const spent = held.findLastIndex((one) => one?.permits === 0 && one.unleased === 0)
      if (spent >= 0) {
        const retryAfterMs =
          Math.max(...held.map((one) => (one && one.permits + one.unleased === 0 ? one.endsAt : 0))) - performance.now()
        const { window, limit } = meters[spent] as Meter
        return { remaining: 0, limit, resetMs: retryAfterMs, refused: { window, retryAfterMs } }
      }
      const empty = meters.filter((_meter, index) => !held[index]?.permits)
      if (empty.length === 0) {
        const left = (held as Holding[]).map((one) => --one.permits + one.unleased)
        const remaining = Math.min(...left)
        const tightest = left.indexOf(remaining)
        const resetMs = (held[tightest] as Holding).endsAt - performance.now()
        return { remaining, limit: (meters[tightest] as Meter).limit, resetMs }
      }
      const underWay = leasing.get(subject) ?? lease(empty, exact).finally(() => leasing.delete(subject))
      leasing.set(subject, underWay)
      await underWay
    }
  }
}
