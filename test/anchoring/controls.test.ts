import { expect, test } from 'vitest'
import { setPaused } from '../../infra/postgres/deployment.ts'
import { spentLately } from '../../infra/postgres/uploads.ts'
import type { Environment } from '../../infra/settings/reader.ts'
import { akaeonJson } from '../support/command.ts'
import { type Batch, createRig, type Rig } from './support/rig.ts'

type Control = { name: string; reason: RegExp; env?: Environment; engage?(rig: Rig): unknown; lift?(rig: Rig): unknown }

const spend = ({ sql }: Rig, usd: number, hoursAgo: number) => sql`
  insert into anchoring_spend_log (tx_id, entry, document_id, micro_usd, at)
  values (gen_random_uuid(), 'reserved', 'earlier', ${usd * 1e6}, now() - ${hoursAgo} * interval '1 hour')`

const SWITCHES: Control[] = [
  { name: 'the kill switch', env: { ANCHORING_ENABLED: 'false' }, reason: /ANCHORING_ENABLED=false/ },
  { name: 'mode OFF', env: { ANCHORING_MODE: 'OFF' }, reason: /ANCHORING_MODE=OFF/ },
  { name: 'a dry run', env: { TURBO_DRY_RUN: 'true' }, reason: /dry run: not sent, as DRY_RUN_[0-9a-f]{32}$/ },
  { name: 'the payload cap', env: { ANCHORING_MAX_PAYLOAD_BYTES: '300' }, reason: /bytes, above the cap of 300$/ },
  {
    name: 'a pause',
    engage: ({ sql }) => setPaused(sql, 'for the night'),
    lift: ({ sql }) => setPaused(sql, null),
    reason: /paused: for the night$/,
  },
  {
    name: 'the per-batch cap',
    engage: ({ gateway }) => gateway.setPrice(2e9),
    lift: ({ gateway }) => gateway.setPrice(1e6),
    reason: /costs \$1\.\d+, above the per-batch cap of \$0\.50$/,
  },
  {
    name: 'the daily budget',
    engage: (rig) => spend(rig, 10, 23),
    lift: (rig) => rig.restartAnchorer({ ANCHORING_DAILY_BUDGET_USD: '11' }),
    reason: /\$10\.\d+ of the daily budget of \$10\.00 is spent$/,
  },
  {
    name: 'the monthly budget',
    engage: (rig) => Promise.all([spend(rig, 100, 25), spend(rig, 500, 31 * 24)]),
    lift: (rig) => rig.restartAnchorer({ ANCHORING_MONTHLY_BUDGET_USD: '101' }),
    reason: /\$100\.\d+ of the monthly budget of \$100\.00 is spent$/,
  },
  {
    name: 'a balance below the price',
    engage: ({ gateway }) => gateway.setBalance('1000'),
    lift: ({ gateway }) => gateway.setBalance('1000000000000'),
    reason: /balance is too low$/,
  },
  {
    name: 'a spend log that cannot be read',
    async engage({ sql, env }) {
      await sql`alter table anchoring_spend_log rename micro_usd to damaged`
      expect(await akaeonJson(['status'], { env })).toMatchObject({ spent_in_24_hours: 'unknown' })
    },
    lift: ({ sql }) => sql`alter table anchoring_spend_log rename damaged to micro_usd`,
    reason: /spend log cannot be read/,
  },
]

test.concurrent.for(SWITCHES)('$name holds batches, which then go in order', async (control, context) => {
  const rig = await createRig(context)
  await (control.engage ? control.engage(rig) : rig.restartAnchorer(control.env))
  const batches: Batch[] = []
  while (batches.length < 2) {
    batches.push(await rig.closeBatch())
    await rig.waitsFor(batches.at(-1) as Batch, control.reason)
  }
  expect(rig.anchored('optout_batch')).toEqual([])
  for (const batch of batches) expect(await rig.spendLog(batch)).toEqual([])

  await (control.lift ? control.lift(rig) : rig.restartAnchorer())
  for (const batch of batches) await rig.lands(batch)
  expect(rig.anchored('optout_batch').map(({ document }) => document.batch_id)).toEqual(batches.map(({ id }) => id))
})

test.concurrent('the spend log holds the price in dollars, rounded up, and cannot be changed', async (context) => {
  const { sql, anchored } = await createRig(context, { ARWEAVE_USD_PER_AR: '12.5' })
  const winston = anchored('registry_key_catalog')[0].body.length * 833_333
  const microUsd = Math.ceil((winston * 12.5) / 1e6)
  expect(await spentLately(sql)).toEqual({ daily: microUsd, monthly: microUsd })
  await expect(sql`update anchoring_spend_log set micro_usd = 0`).rejects.toThrow('append-only')
  await expect(sql`delete from anchoring_spend_log`).rejects.toThrow('append-only')
})
