// The order of one run. The registry is filled in two batches: a tenth of `records`, and then `records` more.
import { one } from '../infra/postgres/client.ts'
import { type Filled, fill } from './fill.ts'
import { bulkLookups, singleLookups } from './lookups.ts'
import { treeSeconds } from './sealing.ts'
import type { BenchRegistry } from './support/registry.ts'
import { buildTessera, tesseraRate } from './tessera.ts'
import { offlineCheck, verification } from './toolkit.ts'

type Say = (text: string) => void

/** What is measured at both sizes. `size` records are there, and `extra` more come in one batch. */
async function atSize(registry: BenchRegistry, size: number, extra: number, say: Say) {
  const { database } = registry
  await database`vacuum analyze` // Or autovacuum would do it during one contestant's turn.
  await database`checkpoint`
  const { bytes } = one(await database<{ bytes: number }[]>`select pg_database_size(current_database()) as bytes`)
  say(`Lookups among ${size} records`)
  const [single, bulk] = [await singleLookups(registry, size), await bulkLookups(registry, size)]
  say(`One more batch, of ${extra}`)
  return { size, bytesPerRecord: bytes / size, single, bulk, oneMore: await fill(registry, size, extra) }
}

export async function measure(registry: BenchRegistry, records: number, say: Say) {
  const [tenth, extra] = [records / 10, records / 100]
  const tessera = await buildTessera(registry.folder)
  say(`A batch of ${tenth}`)
  await fill(registry, 0, tenth)
  const small = await atSize(registry, tenth, extra, say)

  say(`A batch of ${records}`)
  const filled: Filled = await fill(registry, tenth + extra, records)
  const megabytes = { batcher: registry.batcher.megabytes(), stages: registry.stages.megabytes() }
  const large = await atSize(registry, tenth + extra + records, extra, say)
  const total = large.size + extra

  say('The baselines for writing and sealing')
  const { bytes } = one(
    await registry.database<{ bytes: number }[]>`select length(record::text) as bytes from records limit 1`,
  )
  const tesseraPerSecond = await tesseraRate(tessera, bytes)
  const tree = await treeSeconds(registry, records, bytes)
  say('The verifiers')
  const verifiers = await verification(registry, total)
  say('The offline check')
  const urls = 10 * records
  const offline = await offlineCheck(registry, total, urls)
  return { records, urls, small, large, filled, megabytes, tesseraPerSecond, tree, verifiers, offline }
}

export type Figures = Awaited<ReturnType<typeof measure>>
