// Where each page is served. Pages pass the same gate as the public routes, and their errors are pages too.
import { Hono } from 'hono'
import { withDeadline } from '../deadline.ts'
import { asApiError } from '../errors.ts'
import { type ApiContext, type ApiEnv, PUBLIC, type PublicDeps, type Route } from '../route.ts'
import { requireBundle, VERIFY_PATH } from '../routes/public.ts'
import { assetRoutes } from './assets.ts'
import { certificatePage } from './certificate.ts'
import { consolePage } from './console.ts'
import { docsPage } from './docs.ts'
import { homePage } from './home.ts'
import { type Page, sendPage } from './layout.ts'
import { prefersHtml } from './negotiation.ts'
import { missingPage, problemPage } from './problems.ts'
import { type Conditions, createSite, type RegistrySettings } from './site.ts'
import { statusPage } from './status.ts'
import { verifyPage } from './verify.ts'

type Gate = (route: Route, c: ApiContext) => Promise<Response>

type Pages = {
  /** Mounted before the routes, since it takes a browser's request for a `verify_url`. */
  app: Hono<ApiEnv>
  /** A page for a browser that is lost. Anyone else gets none. */
  missing(c: ApiContext): Promise<Response> | undefined
}

export type PageOptions = { registry: RegistrySettings | undefined; openApi(): object }

export function createPages(deps: PublicDeps, gate: Gate, { registry, openApi }: PageOptions): Pages {
  const site = createSite(deps, registry)

  const gated = (handle: (c: ApiContext) => Promise<Response>) => async (c: ApiContext) => {
    try {
      return await gate(
        { ...PUBLIC, operation: 'getPage', path: c.req.path, summary: 'A page', replies: {}, handle },
        c,
      )
    } catch (error) {
      const problem = asApiError(error, c, deps.log)
      const conditions = problem.status === 503 ? undefined : await withDeadline(site.conditions).catch(() => undefined)
      return sendPage(c, site, conditions, problemPage(problem))
    }
  }

  const page = (make: (c: ApiContext, conditions: Conditions) => Page | Promise<Page>) =>
    gated(async (c) => {
      const conditions = await site.conditions()
      return sendPage(c, site, conditions, await make(c, conditions))
    })

  const certificate = page((c, conditions) => certificatePage(site, conditions, c.req.param('submission_id') ?? ''))
  const download = gated(async (c) => {
    const bundle = await requireBundle(deps, c)
    return c.json(bundle, 200, {
      'Content-Disposition': `attachment; filename="akaeon-${bundle.submission_id}.json"`,
      'Cache-Control': 'no-store',
    })
  })
  const status = statusPage(site)
  const missing = page(missingPage)
  let docs: Page | undefined

  function wantsPage(c: ApiContext): boolean {
    c.header('Vary', 'Accept')
    return prefersHtml(c.req.header('accept'))
  }

  const app = new Hono<ApiEnv>()
    .route('/assets', assetRoutes())
    .get(
      '/',
      page((c, conditions) => homePage(site, conditions, c.req.query('domain'))),
    )
    .get(
      '/verify',
      page(() => verifyPage(site)),
    )
    .get('/verify/:submission_id', certificate)
    .get('/verify/:submission_id/bundle.json', download)
    .get(VERIFY_PATH, (c, next) => (wantsPage(c) ? certificate(c) : next()))
    .get(
      '/status',
      page((_c, conditions) => status(conditions)),
    )
    .get(
      '/docs',
      page(() => (docs ??= docsPage(openApi()))),
    )
  if (registry)
    app.get(
      '/console',
      page(() => consolePage(registry)),
    )
  return { app, missing: (c) => (wantsPage(c) ? missing(c) : undefined) }
}
