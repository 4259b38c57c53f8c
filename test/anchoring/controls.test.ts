import { expect, test } from 'vitest'
import { setPaused } from '../../infra/postgres/deployment.ts'
import { spentLately } from '../../infra/postgres/uploads.ts'
import type { Environment } from '../../infra/settings/reader.ts'
import { akaeonJson } from '../support/command.ts'
import { type Batch, createRig, type Rig } from './support/rig.ts'

/** `engage` also lifts the control before it. */
type Control = { reason: RegExp; engage(rig: Rig): unknown }

const restartWith = (env: Environment) => (rig: Rig) => rig.restartAnchorer(env)

const spend = ({ sql }: Rig, usd: number, hoursAgo: number) => sql`
  insert into anchoring_spend_log (tx_id, entry, document_id, micro_usd, at)
  values (gen_random_uuid(), 'reserved', 'earlier', ${usd * 1e6}, now() - ${hoursAgo} * interval '1 hour')`

/** Under each control one more batch closes, and the whole backlog shows the reason. Then it drains. */
async function holdThenDrain(rig: Rig, controls: Control[], lift: () => unknown) {
  const batches: Batch[] = []
  for (const { engage, reason } of controls) {
    await engage(rig)
    batches.push(await rig.closeBatch())
    for (const batch of batches) await rig.waitsFor(batch, reason)
    expect(rig.anchored('optout_batch')).toEqual([])
    expect(await rig.uploads(batches[0])).toHaveLength(0)
  }
  await lift()
  for (const batch of batches) await rig.lands(batch)
  expect(rig.anchored('optout_batch').map(({ document }) => document.batch_id)).toEqual(batches.map(({ id }) => id))
}

test.concurrent('both kill switches, a dry run, the payload cap and a pause hold batches', async (context) => {
  const rig = await createRig(context)
  const controls: Control[] = [
    { engage: restartWith({ ANCHORING_ENABLED: 'false' }), reason: /ANCHORING_ENABLED=false/ },
    { engage: restartWith({ ANCHORING_MODE: 'OFF' }), reason: /ANCHORING_MODE=OFF/ },
    { engage: restartWith({ TURBO_DRY_RUN: 'true' }), reason: /dry run: not sent, as DRY_RUN_[0-9a-f]{32}$/ },
    { engage: restartWith({ ANCHORING_MAX_PAYLOAD_BYTES: '300' }), reason: /bytes, above the cap of 300$/ },
    {
      engage: () => setPaused(rig.sql, 'for the night').then(() => rig.restartAnchorer()),
      reason: /paused: for the night$/,
    },
  ]
  await holdThenDrain(rig, controls, () => setPaused(rig.sql, null))
})

test.concurrent('the balance, the three caps and a spend log that cannot be read hold batches', async (context) => {
  const rig = await createRig(context)
  const { gateway, sql, env } = rig
  const controls: Control[] = [
    { engage: () => gateway.setBalance('1000'), reason: /balance is too low$/ },
    {
      async engage() {
        await rig.stopAnchorer() // Or it might pair the old price with the new balance.
        gateway.setPrice(2e9)
        gateway.setBalance('1000000000000000')
        await rig.restartAnchorer()
      },
      reason: /costs \$1\.\d+, above the per-batch cap of \$0\.50$/,
    },
    {
      async engage() {
        await Promise.all([spend(rig, 10, 23), spend(rig, 90, 25), spend(rig, 500, 31 * 24)])
        gateway.setPrice(1e6)
      },
      reason: /\$10\.\d+ of the daily budget of \$10\.00 is spent$/,
    },
    {
      engage: restartWith({ ANCHORING_DAILY_BUDGET_USD: '11' }),
      reason: /\$100\.\d+ of the monthly budget of \$100\.00 is spent$/,
    },
    {
      async engage() {
        await sql`alter table anchoring_spend_log rename micro_usd to damaged`
        await rig.restartAnchorer({ ANCHORING_DAILY_BUDGET_USD: '11', ANCHORING_MONTHLY_BUDGET_USD: '101' })
        expect(await akaeonJson(['status'], { env })).toMatchObject({ spent_in_24_hours: 'unknown' })
      },
      reason: /spend log cannot be read/,
    },
  ]
  await holdThenDrain(rig, controls, () => sql`alter table anchoring_spend_log rename damaged to micro_usd`)
})

test.concurrent('a batch far back in the queue looks seldom, and is woken when its turn comes', async (context) => {
  const rig = await createRig(context)
  await setPaused(rig.sql, 'for the night')
  await rig.restartAnchorer({ ANCHORING_POLL_INTERVAL: '1h' })
  const batches: Batch[] = []
  for (let n = 0; n < 4; n++) batches.push(await rig.closeBatch())
  for (const batch of batches) await rig.waitsFor(batch, /paused/)
  const looks = await rig.sql`
    select round(extract(epoch from due_at - now()) / 3600)::int as hours from outbox
    where subject = 'anchor.due' order by due_at`
  expect(looks.map(({ hours }) => hours)).toEqual([1, 1, 2, 3])

  await setPaused(rig.sql, null)
  await rig.restartAnchorer()
  for (const batch of batches) await rig.lands(batch)
})

test.concurrent('the spend log holds the price in dollars, rounded up, and cannot be changed', async (context) => {
  const { sql, anchored } = await createRig(context, { ARWEAVE_USD_PER_AR: '12.5' })
  const winston = anchored('registry_key_catalog')[0].body.length * 833_333
  const microUsd = Math.ceil((winston * 12.5) / 1e6)
  expect(await spentLately(sql)).toEqual({ daily: microUsd, monthly: microUsd })
  await expect(sql`update anchoring_spend_log set micro_usd = 0`).rejects.toThrow('append-only')
  await expect(sql`delete from anchoring_spend_log`).rejects.toThrow('append-only')
})
