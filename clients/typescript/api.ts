// The registry's JSON, validated. Errors become a RegistryError with the registry's own code.
import type { z } from 'zod'
import { decodeText, tryParseJson } from '../../core/json.ts'
import { firstProblem } from '../../schemas/primitives.ts'
import { errorReply } from '../../schemas/replies.ts'
import { RegistryError, UsageError, unexpected } from './errors.ts'
import { baseUrl, type HttpOptions, type Query, queryString, type Reply, request } from './http.ts'

export type ApiOptions = HttpOptions & { url: string; token?: string }

export type Call = {
  method?: 'POST' | 'DELETE'
  query?: Query
  json?: unknown
  headers?: Record<string, string>
  attempts?: number
  /** Take a 503 that carries an answer: at once, or when the retries are used up. */
  degraded?: 'at_once' | 'at_last'
}

/** `text` is the body as it was sent. */
export type Api = <T>(path: string, schema: z.ZodType<T>, call?: Call) => Promise<{ value: T; text: string }>

/** A bulk reply with proofs, in which every name has several opt-outs. */
const MAX_REPLY_BYTES = 64 * 1024 * 1024

function refusal({ status, body }: Reply): RegistryError {
  const said = errorReply.safeParse(tryParseJson(body)).data
  if (said) return new RegistryError(status, said.error.code, said.error.message, said.submission_id)
  return new RegistryError(status, 'UNEXPECTED_REPLY', `the server answered ${status}, and not as a registry does`)
}

export function createApi(options: ApiOptions): Api {
  const url = baseUrl("the registry's URL", options.url)
  const token = options.token?.trim().replace(/^Bearer\s+/i, '')
  // The runtime's own complaint about a header would repeat the token.
  if (token && !/^[!-~]+$/.test(token)) throw new UsageError('the token holds a space or a character that no token has')

  return async (path, schema, { method, query = {}, json, headers, degraded, attempts = options.attempts } = {}) => {
    const init = {
      method,
      body: JSON.stringify(json),
      maxBytes: MAX_REPLY_BYTES,
      headers: {
        ...(token && !path.startsWith('/v1/public/') && { authorization: `Bearer ${token}` }),
        ...(json !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
    }
    const hasAnswer = ({ status, body }: Reply): boolean =>
      status === 503 && schema.safeParse(tryParseJson(body)).success
    const address = url + path + queryString(query)
    const reply = await request({ ...options, attempts }, address, init, degraded === 'at_once' ? hasAnswer : undefined)
    if ((reply.status < 200 || reply.status >= 300) && !(degraded && hasAnswer(reply))) throw refusal(reply)
    const parsed = schema.safeParse(tryParseJson(reply.body))
    if (parsed.success) return { value: parsed.data, text: decodeText(reply.body) }
    throw unexpected(`the reply to ${path} makes no sense (${firstProblem(parsed.error)})`)
  }
}
