// The rate limits of the runbooks. An account's own limits replace them window by window.
import { DAY, HOUR, MINUTE, SECOND } from './time.ts'
import type { Role } from './tokens.ts'

export const WINDOW_MS = { second: SECOND, minute: MINUTE, hour: HOUR, day: DAY }
export type Window = keyof typeof WINDOW_MS
export type Limit = Partial<Record<Window, number>>

export const DEFAULT_LIMITS = {
  submit: { minute: 10, hour: 100, day: 1000 },
  status: { minute: 60 },
  withdraw: { minute: 10, day: 100 },
  rotate: { minute: 10, day: 100 },
  lookup: { second: 100, minute: 1000, day: 100_000 },
  bulk: { second: 10, minute: 100, day: 10_000 },
  public: { second: 50 },
} satisfies Record<string, Limit>

export type Bucket = keyof typeof DEFAULT_LIMITS
export type AccountLimits = Partial<Record<Bucket, Limit>>

export const BUCKETS_OF: Record<Role, Bucket[]> = {
  publisher: ['submit', 'status', 'withdraw', 'rotate'],
  lab: ['lookup', 'bulk', 'rotate'],
}

export const limitFor = (bucket: Bucket, own: AccountLimits): Limit => ({ ...DEFAULT_LIMITS[bucket], ...own[bucket] })

const WINDOW_NAMES = new Map<string, Window>(
  (Object.keys(WINDOW_MS) as Window[]).flatMap((window) =>
    [window, window.slice(0, 1), window.slice(0, 3)].map((name) => [name, window] as const),
  ),
)

/** Reads `lookup=500/s` or `submit=10000/day`. */
export function parseLimit(input: string): { bucket: Bucket; window: Window; count: number } | undefined {
  const [, bucket = '', count, unit = ''] =
    /^(\w+)=(\d{1,12})\/(\w+)$/.exec(input.toLowerCase().replace(/[\s,_]/g, '')) ?? []
  const window = WINDOW_NAMES.get(unit)
  const known = Object.hasOwn(DEFAULT_LIMITS, bucket) && bucket !== 'public'
  return known && window && Number(count) > 0 ? { bucket: bucket as Bucket, window, count: Number(count) } : undefined
}
