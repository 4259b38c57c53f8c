import type { z } from 'zod'
import { JsonError, parseJson } from '../../core/json.ts'
import { firstProblem } from '../../schemas/primitives.ts'
import { readLimited, TooLarge } from '../http.ts'

/** A request that the sandbox turns down. The message names the cause. */
export class Refusal extends Error {
  readonly status: 400 | 402 | 404 | 409 | 413

  constructor(status: Refusal['status'], message: string) {
    super(message)
    this.status = status
  }
}

export async function readBody(request: Request, maxBytes: number): Promise<Uint8Array> {
  try {
    // Cancelling the stream would close the socket before the refusal is sent.
    return await readLimited(request.body?.values({ preventCancel: true }) ?? null, maxBytes)
  } catch (error) {
    throw error instanceof TooLarge ? new Refusal(413, error.message) : new Refusal(400, 'the body was cut short')
  }
}

/** Ignores the Content-Type, because `curl -d` calls everything a form. An empty body reads as `whenEmpty`. */
export async function readJson(request: Request, maxBytes: number, whenEmpty?: object): Promise<unknown> {
  const body = await readBody(request, maxBytes)
  try {
    return body.length === 0 && whenEmpty ? whenEmpty : parseJson(body)
  } catch (error) {
    throw error instanceof JsonError ? new Refusal(400, error.message) : error
  }
}

export function checked<T>(schema: z.ZodType<T>, value: unknown, where = ''): T {
  const parsed = schema.safeParse(value)
  if (!parsed.success) throw new Refusal(400, where + firstProblem(parsed.error))
  return parsed.data
}
