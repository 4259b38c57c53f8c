// The heads that a monitor is shown, and how they stand to the anchored checkpoints.
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { logOrigin, openNote } from '../log/note.ts'
import { statementHash } from '../messages.ts'
import type { Context } from '../verify/context.ts'
import { NEWS_DELAY } from '../verify/proof.ts'
import { Finding, invalid, undetermined } from '../verify/report.ts'
import type { Mined } from './arweave.ts'
import type { Note } from './findings.ts'
import type { SignedHead } from './replay.ts'

export async function openServed(context: Context, note: string): Promise<SignedHead> {
  const { catalog, compromise } = await context.trust()
  const keys = (catalog?.keys ?? []).map(({ public_key }) => public_key)
  const opened = openNote(note, keys)
  if (!opened) {
    throw note.includes('\n\n— ') && !compromise
      ? invalid('BAD_SIGNATURE', 'checkpoint: no key of this registry signed it')
      : undetermined('LOG_UNAVAILABLE', 'checkpoint: it cannot be read')
  }
  const { publicKey: _signer, ...head } = opened
  if (head.origin !== logOrigin(context.realm, keys[0] as string)) {
    throw invalid('BAD_CHECKPOINT', `checkpoint: it is of the log ${head.origin}`)
  }
  return { head, signed: note }
}

/** A state that was made for another registry is the user's slip, and no evidence against this one. */
export const openRemembered = (context: Context, note: string): Promise<SignedHead> =>
  openServed(context, note).catch((error) => {
    if (!(error instanceof Finding)) throw error
    throw undetermined('LOG_UNAVAILABLE', 'the remembered checkpoint is not of this registry: keep a state for each')
  })

export function compareRemembered(remembered: Checkpoint, chain: Mined<Checkpoint>[], note: Note): void {
  const { sequence } = remembered
  const anchored = chain[sequence - 1]
  if (!anchored) note(undetermined('ANCHOR_NOT_FOUND', `the chain no longer reaches checkpoint ${sequence}`))
  else if (statementHash(anchored.document) !== statementHash(remembered)) {
    note(invalid('FORKED_LOG', `checkpoint ${sequence} is not the one seen before`), remembered, anchored)
  }
}

type Heads = { served: SignedHead; before: SignedHead | undefined; chain: Mined<Checkpoint>[]; now: Timestamp }

/** The served head must be an anchored one, and not an old one. The replay compares the roots. */
export function placeServed({ served, before, chain, now }: Heads, note: Note): void {
  const { size } = served.head
  const overdue = chain.findLast(({ mined_at }) => Date.parse(now) - Date.parse(mined_at) > NEWS_DELAY)
  const reached = Math.max(overdue?.document.log.size ?? 0, before?.head.size ?? 0)
  if (reached > size) {
    note(undetermined('LOG_UNAVAILABLE', `the log has had ${reached} records, and only ${size} are served`))
  }
  const next = chain.find(({ document }) => document.log.size >= size)
  if (!next) {
    note(undetermined('ANCHOR_NOT_FOUND', `the gateway has no checkpoint for the served log of ${size} records yet`))
  } else if (next.document.log.size > size) {
    note(invalid('FORKED_LOG', `no anchored checkpoint has the served size of ${size}`), served.signed, next)
  }
}
