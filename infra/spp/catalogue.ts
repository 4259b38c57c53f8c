// Artifacts as they are served: the stored text, untouched, with the registry's own word beside it.
import { answerer } from '../../core/answers.ts'
import { selfAndAncestors } from '../../core/domain.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { PAGE_BUDGET_BYTES } from '../../schemas/spp/fields.ts'
import type { Metadata } from '../../schemas/spp/replies.ts'
import { readSearchable, type ShownRow } from '../postgres/spp/artifacts.ts'
import { type Filter, findHits, type Hit } from '../postgres/spp/search.ts'
import type { Spp } from './context.ts'

type Coverage = Pick<Metadata, 'optouts' | 'optout_pending'>
export type Coverer = (namespace: string) => Coverage

/** Where the two registries meet. It is the answer that a lookup of each host would give. */
export async function coverageOf({ evidence }: Spp, rows: { namespace: string }[]): Promise<Coverer> {
  const domains = [...new Set(rows.flatMap(({ namespace }) => selfAndAncestors(namespace)))]
  const answer = answerer(await evidence.read({ domains }), false)
  return (namespace) => {
    const { optouts, anchor_pending } = answer(namespace)
    return {
      optouts: optouts.map(({ canonical_record: { submission_id, domain, policy, scope }, verify_url }) => ({
        submission_id,
        domain,
        policy,
        scope,
        verify_url: verify_url ?? '',
      })),
      optout_pending: anchor_pending ?? false,
    }
  }
}

/** The members `artifact` and `registry`, as JSON text. The body is spliced in, and never parsed again. */
export function entryMembers(row: ShownRow, cover: Coverer): string {
  const { state, verified, namespace, publisher_did, signing_key, source, consent, stored_at, expires_at } = row
  const { optouts, optout_pending } = cover(namespace)
  const metadata: Metadata = {
    state,
    verified,
    namespace,
    publisher_did,
    signing_key,
    source,
    consent,
    stored_at,
    expires_at,
    optouts,
    optout_pending,
  }
  return `"artifact":${row.body},"registry":${JSON.stringify(metadata)}`
}

/** As many as fit a page, and always the first. */
export function withinBudget<T extends { bytes: number }>(rows: T[], limit: number): T[] {
  let spent = 0
  return rows.slice(0, limit).filter(({ bytes }) => {
    const fits = spent < PAGE_BUDGET_BYTES
    spent += bytes
    return fits
  })
}

type Position = [dated: Timestamp, id: string]
type Found = { hits: Hit[]; last: Hit | undefined }

const positionOf = ({ dated, id }: Hit): Position => [dated, id]

/** How far one request looks for artifacts that are not opted out, before it hands back a short page and a cursor. */
const MAX_ROUNDS = 10

async function findAll(spp: Spp, filter: Filter, after: Position | undefined, limit: number): Promise<Found> {
  const found = await findHits(spp.database, filter, after, limit + 1)
  const hits = withinBudget(found, limit)
  return { hits, last: hits.length < found.length ? hits.at(-1) : undefined }
}

async function findUncovered(spp: Spp, filter: Filter, after: Position | undefined, limit: number): Promise<Found> {
  const kept: Hit[] = []
  const span = 2 * limit + 50
  let last: Hit | undefined
  for (let round = 0; round < MAX_ROUNDS && kept.length <= limit; round++) {
    const found = await findHits(spp.database, filter, last ? positionOf(last) : after, span)
    const cover = await coverageOf(spp, found)
    const isClear = ({ optouts, optout_pending }: Coverage): boolean => optouts.length === 0 && !optout_pending
    kept.push(...found.filter(({ namespace }) => isClear(cover(namespace))))
    last = found[span - 1]
    if (!last) break
  }
  const hits = withinBudget(kept, limit)
  return { hits, last: hits.length < kept.length ? hits.at(-1) : last }
}

type Query = Filter & { exclude_opted_out?: boolean }

export async function search(spp: Spp, query: Query, after: Position | undefined, limit: number) {
  const { hits, last } = await (query.exclude_opted_out ? findUncovered : findAll)(spp, query, after, limit)
  const ids = hits.map(({ id }) => id)
  const [rows, cover] = await Promise.all([readSearchable(spp.database, ids), coverageOf(spp, hits)])
  // Judged again, in case one was deleted or hidden since the index was read.
  const shown = new Map(rows.map((row) => [row.id, row]))
  const items = ids.flatMap((id) => shown.get(id) ?? []).map((row) => `{${entryMembers(row, cover)}}`)
  return { items, next: last && positionOf(last) }
}
