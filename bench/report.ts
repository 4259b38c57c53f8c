// The figures as a Markdown table, each beside its baseline and what it should reach.
import type { Filled } from './fill.ts'
import type { Figures } from './measure.ts'
import { percentile } from './support/load.ts'

const shown = (value: number): string => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 3 })
const count = (value: number): string => value.toLocaleString('en')

type Reach = [words: string, isMet: (value: number) => boolean]
const atLeast = (limit: number): Reach => [`at least ${limit}`, (value) => value >= limit]
const atMost = (limit: number): Reach => [`at most ${count(limit)}`, (value) => value <= limit]

/** With a baseline, the reach is for the ratio. */
function row(work: string, ours: number, baseline: number | undefined, reach?: Reach): string {
  const judged = baseline === undefined ? ours : ours / baseline
  const compared = baseline === undefined ? ['', ''] : [shown(baseline), shown(judged)]
  const verdict = reach ? `${reach[0]}: ${reach[1](judged) ? 'met' : '**not met**'}` : ''
  return `| ${[work, shown(ours), ...compared, verdict].join(' | ')} |`
}

const workSeconds = ({ busySeconds }: Filled): number =>
  Object.values(busySeconds).reduce((sum, seconds) => sum + seconds)

export function report(figures: Figures): string[] {
  const { records, urls, small, large, filled, offline, verifiers, tree, megabytes } = figures
  const { single, bulk } = large
  const stages = Object.entries(filled.busySeconds).filter(([, seconds]) => seconds >= 0.5)
  return [
    '| Work | Ours | Baseline | Ratio | Reach |',
    '|---|--:|--:|--:|---|',
    row('Single lookups a second', single.ours.perSecond, single.bare.perSecond, atLeast(0.5)),
    row(`Their p99, ms (the bare route's is ${shown(single.bare.p99)})`, single.ours.p99, undefined, atMost(20)),
    row('Bulk lookup, median ms', bulk.ours.p50, bulk.bare.p50, atMost(3)),
    row('Its p99, ms', bulk.ours.p99, undefined, atMost(50)),
    row('Bulk lookup with proofs, median ms', bulk.proved.p50, bulk.ours.p50, atMost(5)),
    row('Its p99, ms', bulk.proved.p99, undefined),
    row('Records a second, until visible', records / filled.visibleSeconds, figures.tesseraPerSecond, atLeast(0.5)),
    row('Records a second, until in a checkpoint', records / filled.provableSeconds, figures.tesseraPerSecond),
    row(`Sealing: hashing ${count(records)} leaves and storing the tiles, s`, tree.ours, tree.bare, atMost(3)),
    row("All the batcher's work during the window, s", filled.busySeconds.batcher ?? Number.NaN, tree.bare),
    row("From the window's end to the signed root, ms", 1000 * filled.sealSeconds, undefined),
    row("The batcher's peak memory, MB", megabytes.batcher, undefined, atMost(512)),
    row("The other stages' peak memory, MB", megabytes.stages, undefined),
    row('Lookups meanwhile, p99 ms', percentile(filled.lookupsMs, 0.99), undefined, atMost(200)),
    row('The slowest of them, ms', percentile(filled.lookupsMs, 1), undefined),
    row(`Offline check of ${count(urls)} URLs, a second`, urls / offline.ours, urls / offline.bare, atLeast(1.5)),
    row('Its peak memory, MB', offline.megabytes, undefined, atMost(400)),
    row('The first `akaeon sync --no-records`, with no rate limit, s', offline.sync, undefined),
    row('Verifying 1,000 bundles, ms', verifiers.ours, verifiers.runbook, verifiers.runbook ? atMost(1) : undefined),
    row('Growth: single lookup, median ms', single.ours.p50, small.single.ours.p50, atMost(1.5)),
    row('Growth: bulk lookup, median ms', bulk.ours.p50, small.bulk.ours.p50, atMost(1.5)),
    row(
      `Growth: a batch of ${count(records / 100)}, s of work`,
      workSeconds(large.oneMore),
      workSeconds(small.oneMore),
      atMost(1.5),
    ),
    row('Postgres, bytes a record', large.bytesPerRecord, undefined, atMost(5000)),
    '',
    `Measured among ${count(large.size)} records; the baseline for growth is ${count(small.size)}.`,
    `Seconds in transactions, for the large batch: ${stages.map(([stage, seconds]) => `${stage} ${shown(seconds)}`).join(', ')}.`,
  ]
}
