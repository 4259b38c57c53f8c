// What a process serves on its metrics port, whatever its roles. Never expose this port to the public.
import type { Hono } from 'hono'
import { Gauge, Registry } from 'prom-client'
import { type Figures, readFigures, readLag } from '../infra/postgres/health.ts'
import { spentLately } from '../infra/postgres/uploads.ts'
import { isCaughtUp } from '../infra/postgres/watermark.ts'
import { serveRoutes } from './app.ts'
import type { ApiDeps, ApiEnv } from './route.ts'
import { healthRoutes } from './routes/health.ts'

const FIGURES: Record<Exclude<keyof Figures, 'watermark'>, string> = {
  watermark_lag_seconds: 'How far the moment that lookups describe is behind the clock.',
  pending_submissions: 'Submissions that await their DNS record.',
  records_in_open_batch: 'Records in the batch whose window is open.',
  unanchored_batches: 'Closed batches that are not visible yet.',
  oldest_unanchored_seconds: 'The age of the oldest verified record that is not visible yet.',
  documents_not_final: 'Batches and statements without a final block.',
  documents_blocked: 'Those of them that wait for a stated reason.',
  webhooks_retrying: 'Webhooks that have failed and will be tried again.',
  webhooks_abandoned: 'Webhooks that were given up.',
  dead_letters: 'Work that failed too often, and waits to be replayed.',
  audit_mismatches: 'Batches that the latest audit report found at fault.',
  signing_key_age_seconds: 'How long the present key has been signing.',
}

/** The state of the whole registry, read from Postgres at each scrape. */
async function registryGauges({ database, settings }: ApiDeps): Promise<string> {
  const [figures, lag, spent] = await Promise.all([
    readFigures(database),
    readLag(database),
    spentLately(database).catch(() => undefined),
  ])
  const registry = new Registry()
  const gauge = (name: string, help: string, ...labelNames: string[]): Gauge =>
    new Gauge({ name: `akaeon_${name}`, help, labelNames, registers: [registry] })

  for (const [name, help] of Object.entries(FIGURES)) gauge(name, help).set(figures[name as keyof typeof FIGURES])
  gauge('caught_up', 'Whether the database is known not to be an old backup.').set(Number(await isCaughtUp(database)))
  const waiting = gauge('consumer_lag_messages', 'Work that is due and not done.', 'subject')
  const oldest = gauge('consumer_lag_seconds', 'How long the oldest such work has been due.', 'subject')
  for (const { subject, messages, oldest_seconds } of lag) {
    waiting.set({ subject }, messages)
    oldest.set({ subject }, oldest_seconds)
  }
  const spend = gauge('anchoring_spend_usd', 'Spent or reserved in the last 24 hours or 30 days.', 'period')
  const budget = gauge('anchoring_budget_usd', 'The cap on that.', 'period')
  for (const period of ['daily', 'monthly'] as const) {
    // As for the anchorer, a spend log that cannot be read means that the budget is spent.
    spend.set({ period }, (spent ?? settings.anchoring.caps)[period] / 1e6)
    budget.set({ period }, settings.anchoring.caps[period] / 1e6)
  }
  return registry.metrics()
}

export const createOperationsApp = (deps: ApiDeps): Hono<ApiEnv> =>
  serveRoutes(deps, healthRoutes(deps)).get('/metrics', async (c) => {
    const { registry } = deps.metrics
    const shared = await registryGauges(deps).catch(() => undefined)
    const up = `# HELP akaeon_database_up Whether Postgres answered this scrape.\n# TYPE akaeon_database_up gauge\nakaeon_database_up ${shared ? 1 : 0}\n`
    return c.body([await registry.metrics(), shared ?? '', up].join('\n'), 200, {
      'Content-Type': registry.contentType,
    })
  })
