// Reading what a caller sent. Whatever is wrong with it becomes a 4xx that names the cause.
import type { Context } from 'hono'
import type { z } from 'zod'
import type { ParsedDomain } from '../core/domain.ts'
import { decodeText, JsonError, parseJson } from '../core/json.ts'
import { parseTime } from '../core/time.ts'
import { readLimited, TooLarge } from '../infra/http.ts'
import { firstProblem, id, type Timestamp } from '../schemas/primitives.ts'
import { ApiError, notFound } from './errors.ts'

const FIELD_CODES: Record<string, string> = {
  domain: 'INVALID_DOMAIN',
  policy: 'INVALID_POLICY',
  scope: 'INVALID_SCOPE',
  effective_from: 'INVALID_DATE',
  as_of: 'INVALID_DATE',
  webhook_url: 'INVALID_WEBHOOK_URL',
}

// A caller chooses the name, and it may be "constructor".
const codeFor = (field: string): string =>
  (Object.hasOwn(FIELD_CODES, field) && FIELD_CODES[field]) || 'INVALID_REQUEST'

export const badField = (field: string, problem: string): ApiError =>
  new ApiError(400, codeFor(field), `${field}: ${problem}`)

export function validated<T>(schema: z.ZodType<T>, input: unknown): T {
  const parsed = schema.safeParse(input)
  if (parsed.success) return parsed.data
  const code = codeFor(String(parsed.error.issues[0]?.path[0]))
  throw new ApiError(400, code, firstProblem(parsed.error).slice(0, 500))
}

export function requireDomain(parsed: ParsedDomain): string {
  if (!parsed.ok) throw new ApiError(400, 'INVALID_DOMAIN', parsed.problem)
  return parsed.domain
}

export function optionalTime(field: string, text: string | null | undefined): Timestamp | undefined {
  const time = text?.trim() ? parseTime(text) : null
  if (time !== undefined) return time ?? undefined
  throw badField(
    field,
    `${JSON.stringify(text)} is not a time with its zone (2026-05-11T14:23:00Z) or a date (2026-05-11)`,
  )
}

export function readQuery(c: Context): Record<string, string | undefined> {
  const query: Record<string, string | undefined> = Object.create(null)
  for (const [name, value] of new URLSearchParams(/\?([^#]*)/.exec(c.req.url)?.[1])) {
    if ((query[name] ?? value) !== value) throw badField(name.slice(0, 80), 'is given twice, with different values')
    query[name] = value
  }
  return query
}

const PYTHON_WORDS: Record<string, string> = { True: 'true', False: 'false', None: 'null' }
const STRING_OR_PYTHON_WORD = /"[^"\\]*(?:\\.[^"\\]*)*"?|\b(?:True|False|None)\b/gs

const withJsonWords = (text: string): string =>
  /True|False|None/.test(text) ? text.replace(STRING_OR_PYTHON_WORD, (match) => PYTHON_WORDS[match] ?? match) : text

export const tooLarge = (maxBytes: number): ApiError =>
  new ApiError(413, 'PAYLOAD_TOO_LARGE', `the body is larger than ${maxBytes} bytes`)

export async function readBytes(c: Context, maxBytes: number): Promise<Uint8Array> {
  const declared = Number(c.req.header('content-length'))
  if (declared > maxBytes) throw tooLarge(maxBytes)
  try {
    return declared >= 0 ? new Uint8Array(await c.req.arrayBuffer()) : await readLimited(c.req.raw.body, maxBytes)
  } catch (error) {
    throw error instanceof TooLarge ? tooLarge(maxBytes) : new ApiError(400, 'INVALID_JSON', 'the body was cut short')
  }
}

/** JSON whatever the Content-Type says, since curl's default says otherwise. */
export async function readBody(c: Context, maxBytes: number, optional: boolean): Promise<unknown> {
  const bytes = await readBytes(c, maxBytes)
  try {
    const text = decodeText(bytes)
    return optional && text.trim() === '' ? {} : parseJson(withJsonWords(text))
  } catch (error) {
    throw error instanceof JsonError ? new ApiError(400, 'INVALID_JSON', error.message) : error
  }
}

/** An id from the path, in any case. What cannot be an id is as unknown as any other. */
export function idParam(c: Context, name: string, what: string): string {
  const parsed = id.safeParse(c.req.param(name)?.trim().toUpperCase())
  if (!parsed.success) throw notFound(what)
  return parsed.data
}
