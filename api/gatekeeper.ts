import { limitFor } from '../core/limits.ts'
import { environmentOf } from '../infra/brand.ts'
import type { Credential } from '../infra/postgres/accounts.ts'
import { createAuthenticator } from './auth.ts'
import { createBacklogGuard } from './backlog.ts'
import { createCapacity, type Place } from './capacity.ts'
import { clientAddress } from './client-address.ts'
import { withDeadline } from './deadline.ts'
import { ApiError, rateLimited } from './errors.ts'
import { presetHeader } from './headers.ts'
import { readBody, readQuery, validated } from './input.ts'
import { createRateLimiter, rateLimitHeaders } from './rate-limit.ts'
import type { ApiContext, PublicDeps, Route } from './route.ts'

export const CACHE_CONTROL = 'private, max-age=60'

/** Returns what every route does before its handler: who is calling, may they, and what did they send. */
export function gatekeeper({ database, settings }: PublicDeps): (route: Route, c: ApiContext) => Promise<Response> {
  const { authenticate, forget } = createAuthenticator(database, environmentOf(settings.realm))
  const admit = createRateLimiter(database)
  const enter = createCapacity()
  const requireRoom = settings.maxBacklog ? createBacklogGuard(database, settings.maxBacklog) : undefined
  const clientOf = (c: ApiContext): string =>
    clientAddress(c.env.incoming.socket.remoteAddress, c.req.header('x-forwarded-for'), settings.trustedProxies)

  async function identify({ audience }: Route, c: ApiContext): Promise<Credential | undefined> {
    if (audience === 'public') return undefined
    const caller = await authenticate(c.req.header('authorization'), () => clientOf(c))
    if (audience === 'account' || audience === caller.role) return caller
    throw new ApiError(403, 'FORBIDDEN', `this route takes a ${audience} token, and this is a ${caller.role} token`)
  }

  /** With the limits off, tokens are still counted, so that a client can be tested against the header. */
  async function limit(
    { limit: bucket, audience, dialect }: Route,
    c: ApiContext,
    caller: Credential | undefined,
  ): Promise<void> {
    if (!bucket || (!caller && !dialect && !settings.rateLimits)) return
    const subject = !caller ? clientOf(c) : audience === 'lab' ? caller.lineage : caller.account_id
    const limits = limitFor(bucket, caller?.limits ?? {})
    const exact = audience === 'publisher' || audience === 'account'
    const admission = await admit(`${bucket} ${subject}`, limits, exact)
    const { remaining, refused } = admission
    if (dialect) for (const [name, value] of rateLimitHeaders(admission)) presetHeader(c, name, value)
    presetHeader(c, 'X-Akaeon-RateLimit-Remaining', String(remaining))
    if (refused && settings.rateLimits) {
      throw rateLimited(
        `the limit of ${limits[refused.window]} requests per ${refused.window} is used up`,
        refused.retryAfterMs,
      )
    }
  }

  async function admitCaller(route: Route, c: ApiContext): Promise<Credential | undefined> {
    const caller = await identify(route, c)
    // Before the limit, so that a refusal uses up no allowance.
    if (route.limit === 'submit' && route.audience === 'publisher') await requireRoom?.()
    await limit(route, c, caller)
    return caller
  }

  async function serve(route: Route, c: ApiContext, place: Place | undefined): Promise<Response> {
    const inTime: typeof withDeadline = (work) => withDeadline((check) => place?.during(work(check)) ?? work(check))
    const caller = await inTime(() => admitCaller(route, c))
    const reserve = place?.reserve ?? (() => undefined)
    if (route.body) reserve(route.body.maxBytes)
    const query = route.query && validated(route.query, readQuery(c))
    const body =
      route.body &&
      !route.body.unread &&
      validated(route.body.schema, await readBody(c, route.body.maxBytes, route.body.optional ?? false))
    presetHeader(c, 'Cache-Control', CACHE_CONTROL)
    if (caller) presetHeader(c, 'Vary', 'Authorization')
    const response = await inTime((requireOnTime) => route.handle(c, { query, body, caller, requireOnTime, reserve }))
    // These routes can end the calling token, and this replica must not honour it once more.
    if (caller && route.audience === 'account') forget(caller.id)
    return response
  }

  return async (route, c) => {
    if (route.audience === 'public') presetHeader(c, 'Access-Control-Allow-Origin', '*')
    const place = route.probe ? undefined : enter(c.env?.outgoing)
    return serve(route, c, place).finally(place?.leave)
  }
}
