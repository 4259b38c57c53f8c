// A route is described once. app.ts serves it from that description, and openapi.ts documents it.
import type { HttpBindings } from '@hono/node-server'
import type { Context } from 'hono'
import type { z } from 'zod'
import type { Bucket } from '../core/limits.ts'
import type { Evidence } from '../infra/evidence.ts'
import type { Keyring } from '../infra/keys/keyring.ts'
import type { Vault } from '../infra/keys/vault.ts'
import type { Log } from '../infra/log.ts'
import type { Metrics } from '../infra/metrics.ts'
import type { Credential } from '../infra/postgres/accounts.ts'
import type { Database } from '../infra/postgres/client.ts'
import type { Settings } from '../infra/settings/settings.ts'
import type { ApiError } from './errors.ts'

/** All that the public routes need. It holds no secret, so a mirror can serve them. */
export type PublicDeps = {
  settings: Pick<Settings, 'realm' | 'rateLimits' | 'trustedProxies'> & Partial<Pick<Settings, 'maxBacklog'>>
  publicUrl: string
  database: Database
  evidence: Evidence
  log: Log
  metrics: Metrics
  /** What keeps this process from serving, if anything. */
  readiness(): Promise<string[]>
}

export type ApiDeps = Omit<PublicDeps, 'settings'> & {
  settings: Settings
  keyring: Keyring
  vault: Vault
  /** Told when a request has put events into the outbox. */
  onEmit(delaysMs?: number[]): void
}

/** The manners of routes that follow someone else's specification. They also send the standard RateLimit headers. */
export type Dialect = {
  tag: string
  /** Where it is spoken, even if no route matches. */
  paths: string[]
  /** What bodies may be sent as. Replies use the first. */
  mediaTypes: [string, ...string[]]
  errors: { mediaType: string; schema: z.ZodType; render(error: ApiError, path: string): object }
  securitySchemes: Record<string, object>
}

export type ApiEnv = { Bindings: HttpBindings; Variables: { dialect?: Dialect } }
export type ApiContext = Context<ApiEnv>

/** "account" is a publisher or a lab. */
export type Audience = 'publisher' | 'lab' | 'account' | 'public'

export const PUBLIC = { method: 'get', audience: 'public', limit: 'public' } as const

export const SMALL_BODY_BYTES = 16 * 1024

export type Route<A extends Audience = Audience, Query = unknown, Body = unknown> = {
  operation: string
  method: 'get' | 'post' | 'delete'
  path: string
  summary: string
  audience: A
  limit?: Bucket
  /** Answered even when the process is at capacity, so it must queue no work. */
  probe?: true
  query?: z.ZodType<Query>
  /** With `unread` the handler reads it, as it must to check a signature over the bytes. */
  body?: { schema: z.ZodType<Body>; maxBytes: number; optional?: boolean; unread?: boolean }
  dialect?: Dialect
  /** One of the dialect's schemes, which the handler enforces. */
  security?: string
  /** Of a successful reply, if not the dialect's. */
  mediaType?: string
  /** Headers of a successful reply, with their descriptions. */
  replyHeaders?: Record<string, string>
  /** Request headers that mean something, with their descriptions. */
  headers?: Record<string, string>
  /** By status; null is no body. The errors that every route can give are added to these. */
  replies: Record<number, [description: string, schema?: z.ZodType | string | null]>
  handle(
    c: ApiContext,
    input: {
      query: Query
      body: Body
      caller: A extends 'public' ? undefined : Credential
      /** Throws if the caller has already been sent a 503. */
      requireOnTime(): void
      /** For work that is larger than its body. Throws a 503 if the process has no room for it. */
      reserve(bytes: number): void
    },
  ): Promise<Response>
}

export const route = <A extends Audience, Query = undefined, Body = undefined>(
  definition: Route<A, Query, Body>,
): Route => definition as Route
