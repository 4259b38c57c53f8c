// How the registry is doing, for anyone to see.
import { html } from 'hono/html'
import { SECOND, toTimestamp, windowEnd } from '../../core/time.ts'
import { activeKey } from '../../infra/keys/keyring.ts'
import { openBatch } from '../../infra/postgres/batches.ts'
import { databaseNow } from '../../infra/postgres/client.ts'
import { readSwitches } from '../../infra/postgres/deployment.ts'
import { type RecentBatch, readFigures, readLag, recentBatches } from '../../infra/postgres/health.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import { isCaughtUp } from '../../infra/postgres/watermark.ts'
import { componentsOf } from './components.ts'
import type { Page } from './layout.ts'
import { type Conditions, eachSecond, type Site } from './site.ts'
import { barChart } from './views/chart.ts'
import { badge, callout, duration, type Html, number, time } from './views/words.ts'

const BATCHES_SHOWN = 24

function batchHistory(batches: RecentBatch[], now: number): Html {
  if (batches.length === 0) return html`<p class="note">No batch has closed yet.</p>`
  // A block's clock may be behind ours.
  const delayOf = ({ closed_at, mined_at }: RecentBatch): number =>
    Math.max(0, (mined_at ? Date.parse(mined_at) : now) - Date.parse(closed_at)) / SECOND
  const bars = (value: (batch: RecentBatch) => number) =>
    batches.toReversed().map((batch) => ({ value: value(batch), label: batch.closed_at, waiting: !batch.mined_at }))
  return html`<div class="pair">
      ${barChart(
        'Records',
        bars(({ leaf_count }) => leaf_count),
        number,
      )}
      ${barChart('From closing to a block', bars(delayOf), duration)}
    </div>
    <p class="note">One bar for each batch, oldest on the left. A hollow bar is still waiting for its block.</p>
    <table>
      <thead><tr><th scope="col">Closed</th><th scope="col" class="figure">Records</th><th scope="col" class="figure">Delay</th></tr></thead>
      <tbody>${batches.map(
        (batch) => html`<tr>
          <td><a href="/v1/public/batches/${batch.id}">${time(batch.closed_at)}</a></td>
          <td class="figure">${number(batch.leaf_count)}</td>
          <td class="figure">${duration(delayOf(batch))}${!batch.mined_at && ' so far'}</td>
        </tr>`,
      )}</tbody>
    </table>`
}

function nextWindow(intervalMs: number, openUntil: number | undefined, now: number): Html {
  const closes = openUntil ?? windowEnd(now, intervalMs)
  const left = closes < now ? 'which is overdue' : `in ${duration(Math.ceil((closes - now) / SECOND))}`
  return html`<section><h2>Next window</h2>
    <p>Records that are verified by <strong>${time(toTimestamp(closes))}</strong>, ${left}, go into the next batch.
      A window lasts ${duration(Math.ceil(intervalMs / SECOND))}, and an empty one makes no batch.</p></section>`
}

export function statusPage(site: Site): (conditions: Conditions) => Promise<Page> {
  const { database, registry } = site
  const read = eachSecond(async () => {
    const [figures, lag, caughtUp, keys, switches, batches, open, now] = await Promise.all([
      readFigures(database),
      readLag(database),
      isCaughtUp(database),
      allKeys(database),
      readSwitches(database),
      recentBatches(database, BATCHES_SHOWN),
      openBatch(database),
      databaseNow(database),
    ])
    const canSign = Boolean(activeKey(keys, figures.watermark)?.sealed_private_key)
    return { figures, lag, caughtUp, canSign, switches, batches, open, now }
  })

  return async (conditions) => {
    const { batches, open, now, ...readings } = await read()
    const components = componentsOf(site, conditions, readings)
    const troubled = components.filter(({ trouble }) => trouble).map(({ name }) => name)
    const asOf = html`As of ${time(toTimestamp(now))}.`
    return {
      title: 'Status',
      body: html`<h1>Status</h1>
        ${troubled.length > 0 ? callout('unsure', `Not as usual: ${troubled.join(', ')}`, asOf) : callout('good', 'Everything is working', asOf)}
        <section><h2>Components</h2><ul class="checks">${components.map(
          ({ name, trouble, detail }) => html`<li>
            <span class="name">${name}</span>${trouble ? badge('unsure', trouble) : badge('good', 'Working')}
            <span class="detail">${detail}</span>
          </li>`,
        )}</ul></section>
        ${registry && nextWindow(registry.batchIntervalMs, open?.closes_at_ms, now)}
        <section><h2>Recent batches</h2>${batchHistory(batches, now)}</section>`,
    }
  }
}
