// What the stages that anchor have in common: the kill switches, and the order of the queue.
import { anchorDue } from '../../schemas/events.ts'
import type { Sql, Transaction } from '../postgres/client.ts'
import { readSwitches } from '../postgres/deployment.ts'
import { documentsNextInLine, markSent } from '../postgres/documents.ts'
import { hurry } from '../postgres/outbox.ts'
import type { AnchoringSettings } from '../settings/anchoring.ts'

/** Why nothing may be signed or sent just now, if that is so. */
export async function haltReason(sql: Sql, { enabled, mode }: AnchoringSettings): Promise<string | undefined> {
  if (!enabled) return 'anchoring is switched off (ANCHORING_ENABLED=false)'
  if (mode === 'OFF') return 'anchoring is switched off (ANCHORING_MODE=OFF)'
  const { anchoring_paused } = await readSwitches(sql)
  return anchoring_paused === null ? undefined : `anchoring is paused: ${anchoring_paused}`
}

export async function wakeQueue(sql: Sql): Promise<void> {
  for (const id of await documentsNextInLine(sql)) await hurry(sql, anchorDue.subject, { document_id: id, attempt: 0 })
}

/** The network has the document, so whatever waited behind it can go. */
export async function leaveQueue(tx: Transaction, documentId: string): Promise<void> {
  if (await markSent(tx, documentId)) await wakeQueue(tx)
}
