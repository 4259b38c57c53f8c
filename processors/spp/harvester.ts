// Follows a claimed publisher's sitemap, a few files to a message. The first sign of a server in trouble ends the run.
import { extendTrail } from '../../core/spp/paging.ts'
import { conforming, orRefusal, Refusal } from '../../core/spp/refusal.ts'
import { settledHashes } from '../../infra/postgres/spp/artifacts.ts'
import { findPublisher, reportHarvest } from '../../infra/postgres/spp/publishers.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { type Arrival, ingest, receive } from '../../infra/spp/ingest.ts'
import { changing } from '../../infra/spp/ledger.ts'
import type { EventOf } from '../../schemas/events.ts'
import { sitemapDue } from '../../schemas/spp/events.ts'
import { MAX_BODY_BYTES } from '../../schemas/spp/fields.ts'
import { type SitemapPage, sitemapPage } from '../../schemas/spp/publisher.ts'
import type { Processor } from '../../streams/processor.ts'

type Step = EventOf<typeof sitemapDue>
type Gathered = { event: Step; files: (Arrival | Refusal)[]; next?: Partial<Step> | Refusal }

const MAX_SITEMAP_BYTES = 2 * 1024 * 1024
const FILES_PER_STEP = 32
const FILES_AT_ONCE = 4
const MAX_FILES_PER_RUN = 10_000

const resolved = (url: string, base: string): string => (URL.canParse(url, base) ? new URL(url, base).href : '')

async function fetchFile(spp: Spp, step: Step, { url, digest }: SitemapPage['content'][number]): Promise<Arrival> {
  const arrival = await receive(spp, await spp.web.json(resolved(url, step.url), MAX_BODY_BYTES))
  if (arrival.hash !== digest) throw new Refusal('invalid', `the file listed as ${digest} hashes to ${arrival.hash}`)
  if (arrival.namespace !== step.namespace) throw new Refusal('forbidden', `${digest} belongs to another namespace`)
  return arrival
}

/** Adds to `files`, and returns where to go on, if anywhere. */
async function gather(spp: Spp, step: Step, files: Gathered['files']): Promise<Partial<Step> | undefined> {
  const trail = extendTrail(step.trail, step.url)
  if (step.stored + step.refused >= MAX_FILES_PER_RUN) {
    throw new Refusal('invalid', `one run fetches at most ${MAX_FILES_PER_RUN} files`)
  }
  const page = conforming(sitemapPage, await spp.web.json(step.url, MAX_SITEMAP_BYTES), 'sitemap#')
  const had = await settledHashes(
    spp.database,
    page.content.map(({ digest }) => digest),
  )
  const wanted = [...page.content.entries()].filter(([n, { digest }]) => n >= step.offset && !had.has(digest))
  for (let from = 0; from < Math.min(wanted.length, FILES_PER_STEP); from += FILES_AT_ONCE) {
    const some = wanted.slice(from, from + FILES_AT_ONCE)
    files.push(...(await Promise.all(some.map(([, item]) => orRefusal(() => fetchFile(spp, step, item))))))
    const silence = files.find((file) => file instanceof Refusal && file.kind === 'unavailable')
    if (silence) throw silence
  }
  const [offset] = wanted[FILES_PER_STEP] ?? []
  if (offset !== undefined) return { offset }
  return page.next ? { url: resolved(page.next, step.url).slice(0, 4096), offset: 0, trail } : undefined
}

export const harvester = (spp: Spp): Processor<Step, Gathered> => ({
  name: 'spp-harvester',
  consumes: sitemapDue,
  capacity: 16,
  batchSize: 1,

  async prepare(event) {
    const files: Gathered['files'] = []
    const isCurrent = (await findPublisher(spp.database, event.namespace))?.harvest_round === event.round
    return { event, files, next: isCurrent ? await orRefusal(() => gather(spp, event, files)) : undefined }
  },

  handle: changing(sitemapDue, async (ledger, { event, files, next }) => {
    const publisher = await findPublisher(ledger.tx, event.namespace)
    if (publisher?.harvest_round !== event.round) return
    let { stored, refused } = event
    let problem = refused > 0 ? publisher.harvest?.problem : undefined
    for (const file of files) {
      const result =
        file instanceof Refusal ? file : await orRefusal(() => ingest(ledger, file, { kind: 'sitemap', via: [] }))
      if (result instanceof Refusal) [refused, problem] = [refused + 1, result.message]
      else stored++
    }
    if (next instanceof Refusal) problem = `the harvest was cut off: ${next.message}`
    else if (next) ledger.emit(sitemapDue({ ...event, ...next, stored, refused }))
    const finished = !next || next instanceof Refusal
    await reportHarvest(ledger.tx, event.namespace, event.round, { at: ledger.now, finished, stored, refused, problem })
  }),
})
