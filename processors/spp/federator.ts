// Pulls each peer's harvest, tries again what could not be verified yet, and pushes deletion notices.
import { z } from 'zod'
import { extendTrail } from '../../core/spp/paging.ts'
import { conforming, orRefusal, Refusal } from '../../core/spp/refusal.ts'
import { DAY, earlier, parseTime } from '../../core/time.ts'
import { backoff } from '../../infra/loops.ts'
import { readArtifacts } from '../../infra/postgres/spp/artifacts.ts'
import { findPeer, isDeferred, type PeerRow, saveProgress } from '../../infra/postgres/spp/peers.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { examine, type Offer, requirePinnedPeer, type Taken, take } from '../../infra/spp/federation.ts'
import { changing } from '../../infra/spp/ledger.ts'
import type { EventOf, Outgoing, Topic } from '../../schemas/events.ts'
import { noticeDue, pullDue, recordDeferred } from '../../schemas/spp/events.ts'
import { MAX_PAGE_BYTES, MAX_PAGE_ITEMS } from '../../schemas/spp/fields.ts'
import { offeredRecord } from '../../schemas/spp/replies.ts'
import type { Processor } from '../../streams/processor.ts'

type Pull = EventOf<typeof pullDue>
type Attempt = EventOf<typeof noticeDue>
type Page = { offers: Offer[]; cursor?: string; reached?: string; trail: string[] }

const MAX_ATTEMPTS = 10

const offeredPage = z.object({
  items: z.array(offeredRecord).max(MAX_PAGE_ITEMS),
  next_cursor: z
    .string()
    .regex(/^[\w-]{1,2048}$/)
    .optional(),
})

function again(spp: Spp, topic: Topic<Attempt>, { attempt, ...rest }: Attempt): Outgoing[] {
  const delayMs = backoff(attempt + 1, spp.settings.peerIntervalMs, DAY)
  return attempt < MAX_ATTEMPTS ? [topic({ ...rest, attempt: attempt + 1 }, delayMs)] : []
}

async function fetchPage(spp: Spp, peer: PeerRow, behind: string[]): Promise<Page> {
  const { url, since, cursor } = peer
  if (behind.length === 0) await requirePinnedPeer(spp, peer)
  const query = new URLSearchParams({
    limit: String(MAX_PAGE_ITEMS),
    ...(since && { from: since }),
    ...(cursor && { cursor }),
  })
  const page = conforming(offeredPage, await spp.web.json(`${url}/v1/harvest/ListRecords?${query}`, MAX_PAGE_BYTES))
  // By what the page holds, since a cursor can be new each time and lead to the same place.
  const trail = extendTrail(behind, page.items.map(({ content_hash, updated_at }) => content_hash + updated_at).join())
  const reached = parseTime(page.items.at(-1)?.updated_at ?? '')
  return { offers: await examine(spp, url, page.items), cursor: page.next_cursor, reached, trail }
}

export const puller = (spp: Spp): Processor<Pull, { event: Pull; page?: Page | Refusal }> => ({
  name: 'spp-puller',
  consumes: pullDue,
  capacity: 8,
  batchSize: 1,

  async prepare(event) {
    const peer = await findPeer(spp.database, event.peer)
    return peer?.round === event.round
      ? { event, page: await orRefusal(() => fetchPage(spp, peer, event.trail)) }
      : { event }
  },

  handle: changing(pullDue, async (ledger, { event, page }) => {
    const peer = await findPeer(ledger.tx, event.peer)
    if (!page || peer?.round !== event.round) return
    const good = page instanceof Refusal ? undefined : page
    const taken: Taken[] = []
    for (const offer of good?.offers ?? []) taken.push(await take(spp, ledger, offer))
    for (const { hash } of taken.filter(({ mayPassLater }) => mayPassLater)) {
      // Each pass reads the last one's final second again.
      if (await isDeferred(ledger.tx, peer.url, hash)) continue
      again(spp, recordDeferred, { peer: peer.url, hash, attempt: 0 }).forEach(ledger.emit)
    }

    // A pass that ends, well or badly, leaves its place as a time: cursors expire. One in the future would skip records.
    const reached = good?.reached ? earlier(good.reached, ledger.now) : peer.reached
    const cursor = good?.cursor ?? null
    const refusals = taken.flatMap(({ refusal }) => refusal ?? [])
    const before = event.trail.length > 0 ? peer.report : null
    await saveProgress(
      ledger.tx,
      peer.url,
      { since: cursor ? peer.since : reached, cursor, reached },
      {
        at: ledger.now,
        finished: !cursor,
        stored: (before?.stored ?? 0) + taken.filter(({ isNew }) => isNew).length,
        refused: (before?.refused ?? 0) + refusals.length,
        problem:
          page instanceof Refusal
            ? `the pull was cut off: ${page.message}`
            : (refusals.at(-1)?.message ?? before?.problem),
      },
    )
    ledger.emit(
      good?.cursor
        ? pullDue({ ...event, trail: good.trail })
        : pullDue({ ...event, trail: [] }, spp.settings.peerIntervalMs),
    )
  }),
})

export const retrier = (spp: Spp): Processor<Attempt, { event: Attempt; offers: Offer[] | Refusal }> => ({
  name: 'spp-retrier',
  consumes: recordDeferred,
  capacity: 8,
  batchSize: 1,

  async prepare(event) {
    const { peer, hash } = event
    const fetchRecord = async () => {
      const json = await spp.web.json(`${peer}/v1/harvest/GetRecord?id=${hash}`, MAX_PAGE_BYTES)
      return examine(spp, peer, [conforming(offeredRecord, json)])
    }
    return { event, offers: (await findPeer(spp.database, peer)) ? await orRefusal(fetchRecord) : [] }
  },

  handle: changing(recordDeferred, async (ledger, { event, offers }) => {
    const [offer] = offers instanceof Refusal ? [{ hash: event.hash, goods: offers }] : offers
    if (offer && (await take(spp, ledger, offer)).mayPassLater) again(spp, recordDeferred, event).forEach(ledger.emit)
  }),
})

/** A push only makes a deletion prompt. A peer that misses it finds the same notice in our harvest. */
export const pusher = (spp: Spp): Processor<Attempt, Outgoing[]> => ({
  name: 'spp-pusher',
  consumes: noticeDue,
  capacity: 16,

  async prepare(event) {
    const [peer, rows] = await Promise.all([
      findPeer(spp.database, event.peer),
      readArtifacts(spp.database, 'hash', [event.hash]),
    ])
    const notice = rows.find((row) => row.notice)?.notice
    if (!peer || !notice) return []
    const status = await orRefusal(() => spp.web.post(`${peer.url}/v1/deletions`, notice))
    return status instanceof Refusal || status >= 500 || status === 429 ? again(spp, noticeDue, event) : []
  },

  handle: async (retries) => retries.flat(),
})
