import { Hono } from 'hono'
import { limitFor } from '../core/limits.ts'
import { environmentOf } from '../infra/brand.ts'
import type { Credential } from '../infra/postgres/accounts.ts'
import { createAuthenticator } from './auth.ts'
import { createBacklogGuard } from './backlog.ts'
import { createCapacity, type Place } from './capacity.ts'
import { clientAddress } from './client-address.ts'
import { withDeadline } from './deadline.ts'
import { ApiError, errorResponse, notFound, rateLimited } from './errors.ts'
import { readBody, readQuery, validated } from './input.ts'
import { openApiDocument } from './openapi.ts'
import { createPages, type PageOptions } from './pages/pages.ts'
import { createRateLimiter, rateLimitHeaders } from './rate-limit.ts'
import type { ApiContext, ApiDeps, ApiEnv, PublicDeps, Route } from './route.ts'
import { accountRoutes } from './routes/account.ts'
import { healthRoutes } from './routes/health.ts'
import { labRoutes } from './routes/lab.ts'
import { logRoutes } from './routes/log.ts'
import { publicRoutes } from './routes/public.ts'
import { publisherRoutes } from './routes/publisher.ts'

const CACHE_CONTROL = 'private, max-age=60'

/** Returns what every route does before its handler: who is calling, may they, and what did they send. */
function gatekeeper({ database, settings }: PublicDeps): (route: Route, c: ApiContext) => Promise<Response> {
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
    if (dialect) for (const [name, value] of rateLimitHeaders(admission)) c.header(name, value)
    c.header('X-Akaeon-RateLimit-Remaining', String(remaining))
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
    if (route.limit === 'submit') await requireRoom?.()
    await limit(route, c, caller)
    return caller
  }

  async function serve(route: Route, c: ApiContext, place: Place | undefined): Promise<Response> {
    const inTime: typeof withDeadline = (work) => withDeadline((check) => place?.during(work(check)) ?? work(check))
    const caller = await inTime(() => admitCaller(route, c))
    if (route.body) place?.reserveBody(c.req.header('content-length'), route.body.maxBytes)
    const query = route.query && validated(route.query, readQuery(c))
    const body =
      route.body &&
      !route.body.unread &&
      validated(route.body.schema, await readBody(c, route.body.maxBytes, route.body.optional ?? false))
    c.header('Cache-Control', CACHE_CONTROL)
    if (caller) c.header('Vary', 'Authorization')
    const response = await inTime((requireOnTime) => route.handle(c, { query, body, caller, requireOnTime }))
    // These routes can end the calling token, and this replica must not honour it once more.
    if (caller && route.audience === 'account') forget(caller.id)
    return response
  }

  return async (route, c) => {
    if (route.audience === 'public') c.header('Access-Control-Allow-Origin', '*')
    const place = route.probe ? undefined : enter(c.env?.outgoing)
    return serve(route, c, place).finally(place?.leave)
  }
}

export function serveRoutes(deps: PublicDeps, routes: Route[], withPages?: PageOptions): Hono<ApiEnv> {
  const app = new Hono<ApiEnv>({ strict: false })
  const serve = gatekeeper(deps)
  const pages = withPages && createPages(deps, serve, withPages)

  app.use(async (c, next) => {
    const timer = deps.metrics.requestSeconds.startTimer()
    c.header('Strict-Transport-Security', 'max-age=63072000; includeSubDomains')
    c.header('X-Content-Type-Options', 'nosniff')
    await next()
    timer({ route: c.req.routePath, status: c.res.status })
  })
  if (pages) app.route('/', pages.app)
  for (const dialect of new Set(routes.map((route) => route.dialect))) {
    for (const path of dialect?.paths ?? []) {
      app.use(path, (c, next) => {
        c.set('dialect', dialect)
        return next()
      })
    }
  }
  for (const route of routes) app.on(route.method, route.path, (c) => serve(route, c))
  for (const path of new Set(routes.map((route) => route.path))) {
    const allowed = routes.flatMap((route) => (route.path === path ? [route.method.toUpperCase()] : [])).join(', ')
    app.all(path, () => {
      throw new ApiError(405, 'METHOD_NOT_ALLOWED', `this path takes ${allowed}`, { headers: { Allow: allowed } })
    })
  }
  app.notFound((c) => pages?.missing(c) ?? errorResponse(notFound('such route: see /openapi.json'), c, deps.log))
  return app.onError((error, c) => errorResponse(error, c, deps.log))
}

/** The routes that need no token, after any others. A mirror serves these alone. */
export function createPublicApi(
  deps: PublicDeps,
  others: Route[] = [],
  registry?: PageOptions['registry'],
): Hono<ApiEnv> {
  const routes = [...others, ...[publicRoutes, logRoutes, healthRoutes].flatMap((make) => make(deps))]
  let document: object | undefined
  function openApi(): object {
    document ??= openApiDocument(routes, deps.publicUrl)
    return document
  }
  return serveRoutes(deps, routes, { registry, openApi }).get('/openapi.json', (c) =>
    c.json(openApi(), 200, { 'Access-Control-Allow-Origin': '*', 'Cache-Control': CACHE_CONTROL }),
  )
}

export const createApi = (deps: ApiDeps, others: Route[] = []): Hono<ApiEnv> =>
  createPublicApi(
    deps,
    [...[publisherRoutes, labRoutes, accountRoutes].flatMap((make) => make(deps)), ...others],
    deps.settings,
  )
