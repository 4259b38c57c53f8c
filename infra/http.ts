// Calls to hosts that the operator named, each with a deadline and a size limit. For strangers': webhooks/client.ts.
import { concat } from '../core/bytes.ts'
import { SECOND } from '../core/time.ts'
import { describeError } from './errors.ts'
import { sleep } from './loops.ts'

type HttpRequest = {
  method?: 'GET' | 'POST' | 'PUT' | 'DELETE'
  headers?: Record<string, string>
  body?: string | Uint8Array
  /** For the whole exchange, the reply's body included. */
  timeoutMs: number
  maxBytes: number
}
type HttpReply = { status: number; headers: Headers; body: Uint8Array }

export class TooLarge extends Error {}

/** Stops reading as soon as the limit is passed. */
export async function readLimited(chunks: AsyncIterable<Uint8Array> | null, maxBytes: number): Promise<Uint8Array> {
  const parts: Uint8Array[] = []
  let length = 0
  for await (const chunk of chunks ?? []) {
    length += chunk.length
    if (length > maxBytes) throw new TooLarge(`the body is larger than ${maxBytes} bytes`)
    parts.push(chunk)
  }
  return parts.length === 1 ? (parts[0] as Uint8Array) : concat(...parts)
}

/** A redirect is returned, not followed: we only talk to hosts that the operator named. */
export async function request(url: string, { timeoutMs, maxBytes, body, ...init }: HttpRequest): Promise<HttpReply> {
  const signal = AbortSignal.timeout(timeoutMs)
  try {
    const response = await fetch(url, { ...init, body: body as BodyInit | undefined, redirect: 'manual', signal })
    return { status: response.status, headers: response.headers, body: await readLimited(response.body, maxBytes) }
  } catch (cause) {
    throw new Error(signal.aborted ? `no answer within ${timeoutMs} ms` : describeError(cause), { cause })
  }
}

const MAX_WAITS = 10

/** Like `request`, and waits out another registry's rate limit. */
export async function requestPatiently(url: string, options: HttpRequest): Promise<HttpReply> {
  for (let waits = 0; ; waits++) {
    const reply = await request(url, options)
    if (reply.status !== 429 || waits === MAX_WAITS) return reply
    await sleep(Math.min(10, Number(reply.headers.get('retry-after')) || 1) * SECOND)
  }
}
