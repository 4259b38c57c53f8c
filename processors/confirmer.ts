// Follows an upload until it is final: into a block, out of an orphaned one, and back to the sender if it is lost.
import { type Block, GatewayError } from '../core/arweave/gateway.ts'
import { BATCH_TYPE, CHECKPOINT_TYPE } from '../core/document-types.ts'
import type { Gateways, Whereabouts } from '../infra/arweave/gateways.ts'
import { leaveQueue } from '../infra/arweave/switches.ts'
import type { Log } from '../infra/log.ts'
import { backoff } from '../infra/loops.ts'
import type { Database, Transaction } from '../infra/postgres/client.ts'
import { markFinal, noteGateways, recordHistory, setWaitingReason } from '../infra/postgres/documents.ts'
import { announcePlacement } from '../infra/postgres/feed.ts'
import * as uploads from '../infra/postgres/uploads.ts'
import { stamp } from '../infra/postgres/watermark.ts'
import type { AnchoringSettings } from '../infra/settings/anchoring.ts'
import {
  anchorDue,
  anchorSent,
  anchorSigned,
  batchAnchored,
  checkpointDue,
  type EventOf,
  feedDue,
  type Outgoing,
} from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = { database: Database; log: Log; anchoring: AnchoringSettings; gateways: Gateways }
type Upload = uploads.UploadRow

/** A layer-1 transaction can be mined only while its anchor is within this many blocks. */
const ANCHOR_DEPTH = 50
/** How many polls an accepted upload may stay unknown before it is sent again. */
const PATIENCE = 5

const nextRound = ({ tx_id, round }: Upload): EventOf<typeof anchorSent> => ({ tx_id, round: round + 1 })
const lookAgain = ({ anchoring }: Deps, upload: Upload): Outgoing =>
  anchorSent(nextRound(upload), anchoring.pollIntervalMs)

async function mined(deps: Deps, tx: Transaction, upload: Upload, block: Block, confirmations: number) {
  const { document_id, tx_id } = upload
  const final = confirmations >= deps.anchoring.confirmations
  const last = await uploads.lastPlacement(tx, document_id)
  const moved = last?.tx_id !== tx_id || last.block_hash !== block.hash
  if (moved && upload.in_block) await recordHistory(tx, upload, 'orphaned')
  if (moved || !upload.in_block) await recordHistory(tx, upload, 'mined', block.height)
  await uploads.setInBlock(tx, tx_id, true)
  if (final) {
    await recordHistory(tx, upload, 'final', block.height)
    await markFinal(tx, document_id)
  }
  const events = final ? [] : [lookAgain(deps, upload)]
  if (!moved && !final) return events
  await announcePlacement(tx, document_id)
  await uploads.insertPlacement(tx, upload, block, final, await stamp(tx))
  if (!last && upload.type === BATCH_TYPE) events.push(batchAnchored({ batch_id: document_id, from: 0 }))
  if (!last && upload.type === CHECKPOINT_TYPE) events.push(checkpointDue({}))
  return [...events, feedDue({})]
}

/**
 * A second payment needs all three: no gateway knows the transaction, the chain has moved past its anchor, and a gateway
 * has refused that anchor. Twice the depth stands in for a refusal, which may never come: see the sender's `held`.
 */
function hasExpired({ signed_at_height, last_outcome }: Upload, { atHeight, doubtful }: Whereabouts): boolean {
  if (signed_at_height === null || doubtful) return false
  return atHeight > signed_at_height + ANCHOR_DEPTH * (last_outcome === 'expired' ? 1 : 2)
}

async function unknown(deps: Deps, tx: Transaction, upload: Upload, found: Whereabouts): Promise<Outgoing[]> {
  const { document_id, tx_id, last_outcome, refusals } = upload
  if (hasExpired(upload, found)) {
    await uploads.markReplaced(tx, tx_id)
    await uploads.releaseSpend(tx, tx_id)
    await recordHistory(tx, upload, 'expired')
    return [anchorDue({ document_id, attempt: upload.attempt + 1 })]
  }
  const poll = deps.anchoring.pollIntervalMs
  const wait = last_outcome === 'accepted' ? PATIENCE * poll : backoff(refusals, poll, 2 * PATIENCE * poll)
  return [(upload.ms_since_sent ?? wait) >= wait ? anchorSigned(nextRound(upload)) : lookAgain(deps, upload)]
}

const isOutage = (error: unknown): GatewayError | Promise<never> =>
  error instanceof GatewayError ? error : Promise.reject(error)

type Prepared = [Upload, Whereabouts | GatewayError] | undefined

export const confirmer = (deps: Deps): Processor<EventOf<typeof anchorSent>, Prepared> => ({
  name: 'confirmer',
  consumes: anchorSent,
  capacity: 32,
  batchSize: 1,

  async prepare({ tx_id, round }) {
    const upload = await uploads.uploadAtRound(deps.database, tx_id, round)
    return upload && [upload, await deps.gateways.locate(tx_id, upload.mode).catch(isOutage)]
  },

  async handle([prepared], tx) {
    if (!prepared || !(await uploads.takeRound(tx, prepared[0]))) return []
    const [upload, found] = prepared
    const { document_id, tx_id } = upload
    await noteGateways(tx, document_id, !(found instanceof GatewayError))
    if (found instanceof GatewayError) {
      const reason = `no gateway says where the upload is: ${found.message}`
      if (await setWaitingReason(tx, document_id, reason))
        deps.log.warn({ document_id, tx_id, reason }, 'anchoring waits')
      return [lookAgain(deps, upload)]
    }
    if (found.state !== 'unknown') {
      await setWaitingReason(tx, document_id, null)
      await leaveQueue(tx, document_id)
    }
    if (found.state === 'mined') return mined(deps, tx, upload, found.block, found.confirmations)
    if (upload.in_block) {
      // A gateway that has not reached the block knows nothing about it.
      const placement = await uploads.lastPlacement(tx, document_id)
      if (placement && found.atHeight < placement.block_height) return [lookAgain(deps, upload)]
      // The batch stays visible: forgetting an opt-out would be worse than naming a block that is gone.
      deps.log.warn({ document_id, tx_id }, 'the block of an anchor was orphaned')
      await uploads.setInBlock(tx, tx_id, false)
      await recordHistory(tx, upload, 'orphaned')
    }
    return found.state === 'pending' ? [lookAgain(deps, upload)] : unknown(deps, tx, upload, found)
  },
})
