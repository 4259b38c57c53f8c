// A feed says in which blocks a document was seen, and when. None of that is signed.
import { canonicalJson } from '../../core/canonical-json.ts'
import { SECOND } from '../../core/time.ts'
import type { Context } from '../../core/verify/context.ts'
import { Finding, invalid, undetermined } from '../../core/verify/report.ts'
import type { DocumentMessage, Placement } from '../../schemas/feed.ts'
import { sleep } from '../loops.ts'
import { type Database, databaseNow } from '../postgres/client.ts'
import type { KnownDocument } from '../postgres/imports.ts'

export type Placed = Pick<DocumentMessage, 'body' | 'placements' | 'sending_at' | 'visible_at'>

const sameBlock = (a: Placement, b: Placement): boolean =>
  a.arweave_tx_id === b.arweave_tx_id && a.arweave_block_hash === b.arweave_block_hash

/** The placements that we lack. A source that was rebuilt may tell the same past with other stamps. */
export function newPlacements(known: KnownDocument | undefined, theirs: Placement[]): Placement[] {
  const [ours, last] = [known?.placements?.at(-1), theirs.at(-1) as Placement]
  if (!ours) return theirs
  const isPast = known?.placements?.some((own) => sameBlock(own, last) && (own.final || !last.final))
  if (known?.final_at || isPast) return []
  const later = theirs.filter(({ stamp }) => stamp > ours.stamp)
  return later.length > 0 ? later : [{ ...last, stamp: ours.stamp }]
}

/** With a stamp in the future, an earlier placement that nobody checked would be served. */
export async function requirePastStamps(database: Database, { placements, sending_at, visible_at }: Placed) {
  const stamps = [sending_at, ...placements.map(({ stamp }) => stamp)]
  if (stamps.some((stamp, n) => !(Date.parse(stamp) >= Date.parse(stamps[n - 1] ?? stamp)))) {
    throw invalid('MALFORMED', 'its stamps are out of order')
  }
  const aheadMs = Math.max(...[...stamps, visible_at ?? sending_at].map(Date.parse)) - (await databaseNow(database))
  if (!(aheadMs < 3 * SECOND)) throw undetermined('ANCHOR_PENDING', "it is stamped with a time in this clock's future")
  await sleep(Math.max(0, aheadMs))
}

/**
 * An earlier transaction is gone, or holds the same document. Else a source could name another document's transaction
 * here, and catching up would take that one for known and never fetch it.
 */
export async function requireOwnTransactions(context: Context, { body, placements }: Placed): Promise<void> {
  const current = placements.at(-1)?.arweave_tx_id
  for (const earlier of placements.filter(({ arweave_tx_id }) => arweave_tx_id !== current)) {
    const found = await context.indexed({ ...earlier, arweave_url: '' }).catch((error) => {
      if (!(error instanceof Finding && error.code === 'ANCHOR_NOT_FOUND')) throw error
    })
    if (found && canonicalJson(found.json) !== body) {
      throw invalid('BODY_MISMATCH', `transaction ${earlier.arweave_tx_id} holds another document`)
    }
  }
}
