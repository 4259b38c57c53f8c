// The manual and the alert rules, held against the code.
import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { ROLES } from '../../cli/role-names.ts'
import { enqueue } from '../../infra/postgres/outbox.ts'
import { spentLately } from '../../infra/postgres/uploads.ts'
import { createQuietWorld, PIPELINE } from '../anchoring/support/rig.ts'
import { ROOT } from '../support/command.ts'

const text = (path: string) => readFileSync(ROOT + path, 'utf8')
const found = (source: string, pattern: RegExp) => [...source.matchAll(pattern)].map((match) => match[1])
const [manual, rules] = [text('docs/operations.md'), text('infra/deploy/alerts.yaml')]

const code = ['api', 'cli', 'infra', 'processors', 'streams']
  .flatMap((folder) => readdirSync(ROOT + folder, { recursive: true }).map((name) => `${folder}/${name}`))
  .filter((path) => path.endsWith('.ts'))
  .map(text)
  .join('\n')

test('the manual has a row for every setting that the code reads, with its default', () => {
  const names = found(code, /(?:\b(?:read|optional|cap)\(\s*'|process\.env\.)([A-Z][A-Z_]+)\b/g)
  expect(names).toEqual(expect.arrayContaining(['MASTER_KEY', 'ANCHORING_DAILY_BUDGET_USD', 'NATS_SERVER_BINARY']))
  // The clients' own settings, and the shell's, are not the registry's.
  const own = names.filter((name) => !/^(AKAEON_|PATH$|NO_COLOR$)/.test(name))
  expect(own.filter((name) => !manual.includes(`\n| \`${name}\` |`))).toEqual([])

  const defaults = [...code.matchAll(/\b(?:read|cap)\('([A-Z_]+)', (?:.*, )?(?:ifLive\()?'([^']+)'\)+,?$/gm)]
  expect(defaults.length).toBeGreaterThan(20)
  for (const [, name, value] of defaults) expect(manual).toContain(`| \`${name}\` | \`${value}\` |`)
})

test('the manual has a row for every role and every alert', () => {
  const alerts = found(rules, /- alert: (\w+)/g)
  expect(found(manual, /^\| `(Akaeon\w+)` \|/gm)).toEqual(alerts)
  expect(ROLES.filter((role) => !manual.includes(`\n| \`${role}\` |`))).toEqual([])
})

test('the alerts use only series that a running registry exports', async (context) => {
  const world = await createQuietWorld(context, { METRICS_PORT: '0', SPP_ENABLED: 'on' })
  const { url, metricsUrl, deps } = await world.start({ roles: PIPELINE })
  const api = await world.client(url)
  await api.anchor('example.org')
  await api.lookup('example.org')
  await enqueue(world.sql, [{ subject: 'nobody.listens', event: {}, delayMs: 0 }])
  deps.metrics.webhookAttempts.inc({ outcome: 'failed' })
  const scrape = await (await fetch(`${metricsUrl}/metrics`)).text()

  const series = scrape.split('\n').filter((line) => line.startsWith('akaeon_'))
  const used = [...rules.matchAll(/(akaeon_\w+)(?:\{(\w+="[^"]*"))?/g)]
  expect(used.length).toBeGreaterThan(15)
  for (const [selector, name, label = ''] of used) {
    expect(
      series.some((line) => line.split(/[{ ]/)[0] === name && line.includes(label)),
      selector,
    ).toBe(true)
  }
  expect(series).toEqual(
    expect.arrayContaining([
      `akaeon_anchoring_spend_usd{period="daily"} ${(await spentLately(world.sql)).daily / 1e6}`,
      'akaeon_anchoring_budget_usd{period="monthly"} 100',
      'akaeon_consumer_lag_messages{subject="nobody.listens"} 1',
      'akaeon_oldest_unanchored_seconds 0',
      'akaeon_database_up 1',
    ]),
  )
})
