// Every call has a deadline and a size limit, follows no redirect, and is retried as the lab runbook says (§9.2).
import { concat } from '../../core/bytes.ts'
import { SECOND } from '../../core/time.ts'
import { RegistryError, UsageError } from './errors.ts'

export type HttpOptions = {
  fetch?: typeof fetch
  /** For one attempt, its body included. */
  timeoutMs?: number
  /** For a 5xx or no reply. The waits between them double from `firstRetryMs`. */
  attempts?: number
  firstRetryMs?: number
  /** A 429 is waited out for this long in all, and then thrown. */
  maxRateLimitWaitMs?: number
  onWait?(wait: { ms: number; reason: string }): void
  signal?: AbortSignal
}

export type Request = { method?: string; headers?: Record<string, string>; body?: string; maxBytes: number }
export type Reply = { status: number; headers: Headers; body: Uint8Array }

export function baseUrl(what: string, text: string): string {
  const url = URL.canParse(text.trim()) ? new URL(text.trim()) : undefined
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search && !url.hash) {
    return url.href.replace(/\/+$/, '')
  }
  throw new UsageError(`${what} must be an http or https URL with no credentials or query`)
}

export type Query = Record<string, string | number | boolean | undefined>

/** With its "?", or empty if no value is given. */
export function queryString(query: Query): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]))
  return given.length > 0 ? `?${new URLSearchParams(given)}` : ''
}

export const sleep = (ms: number, signal?: AbortSignal): Promise<void> =>
  new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const abort = (): void => {
      clearTimeout(timer)
      reject(signal?.reason)
    }
    const timer = setTimeout(() => resolve(signal?.removeEventListener('abort', abort)), ms)
    signal?.addEventListener('abort', abort, { once: true })
  })

/** With a reader, since not every browser can iterate a stream. */
async function readBody({ body }: Response, maxBytes: number): Promise<Uint8Array> {
  const reader = body?.getReader()
  const parts: Uint8Array[] = []
  let length = 0
  for (let next = await reader?.read(); next?.value; next = await reader?.read()) {
    parts.push(next.value)
    length += next.value.length
    if (length > maxBytes) {
      await reader?.cancel()
      throw new Error(`the reply is larger than ${maxBytes} bytes`)
    }
  }
  return concat(...parts)
}

export async function requestOnce(options: HttpOptions, url: string, { maxBytes, ...init }: Request): Promise<Reply> {
  const { fetch: send = fetch, timeoutMs = 30 * SECOND } = options
  const deadline = AbortSignal.timeout(timeoutMs)
  const signal = options.signal ? AbortSignal.any([deadline, options.signal]) : deadline
  try {
    const response = await send(url, { ...init, redirect: 'manual', cache: 'no-store', signal })
    return { status: response.status, headers: response.headers, body: await readBody(response, maxBytes) }
  } catch (error) {
    options.signal?.throwIfAborted()
    const { message, code } = Object((error as Error).cause ?? error)
    const why = deadline.aborted ? `no answer within ${timeoutMs} ms` : message || code
    throw new RegistryError(0, 'UNREACHABLE', `${new URL(url).host}: ${why}`)
  }
}

/** Seconds, or an HTTP date. */
function retryAfterMs({ headers }: Reply): number {
  const value = headers.get('retry-after') ?? ''
  return Math.max(SECOND, (/^\d+$/.test(value) ? Number(value) * SECOND : Date.parse(value) - Date.now()) || 0)
}

const LONGEST_RETRY_MS = 30 * SECOND
const LONGEST_TIMER_MS = 2 ** 31 - 1

/** Returns the last reply, whatever its status. `isFinal` can accept a 5xx at once. */
export async function request(
  options: HttpOptions,
  url: string,
  init: Request,
  isFinal?: (reply: Reply) => boolean,
): Promise<Reply> {
  const { attempts = 5, firstRetryMs = SECOND, maxRateLimitWaitMs = 300 * SECOND } = options
  const wait = (ms: number, reason: string): Promise<void> => {
    options.onWait?.({ ms, reason })
    return sleep(Math.min(ms, LONGEST_TIMER_MS), options.signal)
  }
  for (let failures = 0, limitedMs = 0; ; ) {
    const reply = await requestOnce(options, url, init).catch((error) =>
      error instanceof RegistryError ? error : Promise.reject(error),
    )
    if (reply instanceof RegistryError || (reply.status >= 500 && !isFinal?.(reply))) {
      if (++failures >= attempts) return reply instanceof RegistryError ? Promise.reject(reply) : reply
      const reason = reply instanceof RegistryError ? reply.message : `the server answered ${reply.status}`
      await wait(Math.min(LONGEST_RETRY_MS, firstRetryMs * 2 ** (failures - 1)), reason)
      continue
    }
    if (reply.status !== 429) return reply
    const ms = retryAfterMs(reply)
    limitedMs += ms
    if (limitedMs > maxRateLimitWaitMs) return reply
    await wait(ms, 'the rate limit is used up')
  }
}
