import { Hono } from 'hono'
import { ApiError, errorResponse, notFound } from './errors.ts'
import { CACHE_CONTROL, gatekeeper } from './gatekeeper.ts'
import { presetHeader, SAFETY_HEADERS } from './headers.ts'
import { openApiDocument } from './openapi.ts'
import { createPages, type PageOptions } from './pages/pages.ts'
import type { ApiDeps, ApiEnv, PublicDeps, Route } from './route.ts'
import { accountRoutes } from './routes/account.ts'
import { healthRoutes } from './routes/health.ts'
import { labRoutes } from './routes/lab.ts'
import { logRoutes } from './routes/log.ts'
import { publicRoutes } from './routes/public.ts'
import { publisherRoutes } from './routes/publisher.ts'

export function serveRoutes(deps: PublicDeps, routes: Route[], withPages?: PageOptions): Hono<ApiEnv> {
  const app = new Hono<ApiEnv>({ strict: false })
  const serve = gatekeeper(deps)
  const pages = withPages && createPages(deps, serve, withPages)

  const safetyHeaders = Object.entries(SAFETY_HEADERS)
  app.use(async (c, next) => {
    const timer = deps.metrics.requestSeconds.startTimer()
    for (const [name, value] of safetyHeaders) presetHeader(c, name, value)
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
