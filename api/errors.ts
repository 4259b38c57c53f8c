import type { Context } from 'hono'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import type { Log } from '../infra/log.ts'
import { isTransient } from '../infra/postgres/transient.ts'
import type { Dialect } from './route.ts'

type Extras = { fields?: Record<string, unknown>; headers?: Record<string, string> }

export class ApiError extends Error {
  readonly status: ContentfulStatusCode
  readonly code: string
  readonly extras: Extras

  constructor(status: ContentfulStatusCode, code: string, message: string, extras: Extras = {}) {
    super(message)
    this.status = status
    this.code = code
    this.extras = extras
  }
}

export const notFound = (what: string): ApiError => new ApiError(404, 'NOT_FOUND', `there is no ${what}`)

export const conflict = (code: string, message: string, submission_id: string): ApiError =>
  new ApiError(409, code, message, { fields: { submission_id } })

export const rateLimited = (message: string, retryAfterMs: number): ApiError =>
  new ApiError(429, 'RATE_LIMITED', message, {
    headers: { 'Retry-After': String(Math.max(1, Math.ceil(retryAfterMs / 1000))) },
  })

export const RETRY_SOON = { 'Retry-After': '5' }

export const degraded = (component: string, message: string): ApiError =>
  new ApiError(503, 'REGISTRY_DEGRADED', message, { fields: { degraded_components: [component] }, headers: RETRY_SOON })

export const databaseSilent = (): ApiError =>
  degraded('database', 'the database is not answering, so there is no answer: try again')

export function asApiError(err: unknown, c: Context, log: Log): ApiError {
  if (err instanceof ApiError) return err
  if (isTransient(err)) return databaseSilent()
  log.error({ err, method: c.req.method, route: c.req.routePath }, 'a request failed')
  return new ApiError(500, 'INTERNAL_ERROR', 'the registry failed on this request')
}

export function errorResponse(err: unknown, c: Context, log: Log): Response {
  const error = asApiError(err, c, log)
  const { status, code, message, extras } = error
  const headers = { ...extras.headers, 'Cache-Control': 'no-store' }
  const format = (c.get('dialect') as Dialect | undefined)?.errors
  if (!format) return c.json({ error: { code, message }, ...extras.fields }, status, headers)
  const body = JSON.stringify(format.render(error, new URL(c.req.url).pathname))
  return c.body(body, status, { ...headers, 'Content-Type': format.mediaType })
}
