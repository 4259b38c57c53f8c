import { canonicalJson } from '../../core/canonical-json.ts'
import { signStatement } from '../../core/signing.ts'
import type { Outgoing } from '../../schemas/events.ts'
import type { BatchPayload } from '../../schemas/records.ts'
import type { DeclaredBatch, WindDownDeclaration } from '../../schemas/statements.ts'
import type { Transaction } from '../postgres/client.ts'
import { documentsOfType } from '../postgres/documents.ts'
import { advanceWatermark } from '../postgres/watermark.ts'
import { type Authority, publish } from './documents.ts'

export const WIND_DOWN_TYPE = 'registry_wind_down'

/** More than a declaration takes without its batches. */
const ENVELOPE_BYTES = 640

/** Lists every batch. The caller has waited until all are final. */
export async function declareWindDown(
  tx: Transaction,
  { realm, keyring }: Authority,
  maxPayloadBytes: number,
): Promise<Outgoing[]> {
  const batches = (await documentsOfType(tx, 'optout_batch', 'now')).map(({ body, anchor }): DeclaredBatch => {
    const { batch_id, merkle_root_sha256_hex, leaf_count }: BatchPayload = JSON.parse(body)
    return { batch_id, merkle_root_sha256_hex, leaf_count, arweave_tx_id: anchor?.arweave_tx_id as string }
  })
  const entryBytes = batches.reduce((most, batch) => Math.max(most, canonicalJson(batch).length + 1), 1)
  const perPart = Math.max(1, Math.floor((maxPayloadBytes - ENVELOPE_BYTES) / entryBytes))
  const parts = Math.max(1, Math.ceil(batches.length / perPart))
  const key = await keyring.current(tx)
  const common = { version: 1, type: WIND_DOWN_TYPE, issued_at: await advanceWatermark(tx), parts, ...realm } as const
  const events: Outgoing[] = []
  for (let part = 1; part <= parts; part++) {
    const declaration = { ...common, part, batches: batches.slice((part - 1) * perPart, part * perPart) }
    events.push(await publish(tx, key, (await signStatement(key, declaration)) satisfies WindDownDeclaration))
  }
  return events
}
