import { BATCH_TYPE } from '../core/document-types.ts'
import { SECOND } from '../core/time.ts'
import type { Gateways } from '../infra/arweave/gateways.ts'
import { haltReason, leaveQueue } from '../infra/arweave/switches.ts'
import type { Sent, Uploader } from '../infra/arweave/uploader.ts'
import { describeError } from '../infra/errors.ts'
import type { Log } from '../infra/log.ts'
import type { Database } from '../infra/postgres/client.ts'
import { recordHistory, setWaitingReason } from '../infra/postgres/documents.ts'
import { recordSend, takeRound, type UploadRow, uploadAtRound } from '../infra/postgres/uploads.ts'
import { advanceWatermark } from '../infra/postgres/watermark.ts'
import type { AnchoringSettings } from '../infra/settings/anchoring.ts'
import { anchorSent, anchorSigned, type EventOf } from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = {
  database: Database
  log: Log
  anchoring: AnchoringSettings
  uploader: Uploader | undefined
  gateways: Gateways
}
type Step = { earlyMs: number } | { held: string } | Sent

const TOLERATED_SKEW_MS = 3 * SECOND

/** If our clock is ahead, "no opt-outs" has been signed for moments that are yet to come. The block must come later. */
async function awaitOutsideClock({ gateways }: Deps, notBefore: number): Promise<Step | undefined> {
  try {
    const earlyMs = notBefore - (await gateways.clock())
    if (earlyMs > TOLERATED_SKEW_MS) return { held: "the registry's clock is, or has been, ahead of the gateway's" }
    return earlyMs > 0 ? { earlyMs } : undefined
  } catch (error) {
    return { held: `the gateway's clock could not be read: ${describeError(error)}` }
  }
}

async function trySending(deps: Deps, upload: UploadRow): Promise<Step> {
  const { database, anchoring, uploader } = deps
  // No block may hold a batch at a moment for which "no opt-outs" could still be signed.
  const mustWait = upload.type === BATCH_TYPE && upload.last_outcome === null
  const notBefore = Date.parse(upload.sending_at) + anchoring.leadMs
  const earlyMs = mustWait ? notBefore - Date.parse(await advanceWatermark(database)) : 0
  if (earlyMs > 0) return { earlyMs }
  const held = (await haltReason(database, anchoring)) ?? (anchoring.dryRun ? 'dry run: not sent' : undefined)
  if (held) return { held }
  if (uploader?.mode !== upload.mode)
    return { held: `the upload was signed in ${upload.mode} mode, which is not in use` }
  return (mustWait && (await awaitOutsideClock(deps, notBefore))) || uploader.send(upload)
}

/** Sends an upload's stored bytes. Whatever the reply, only the confirmer decides what became of them. */
export const sender = (deps: Deps): Processor<EventOf<typeof anchorSigned>, [UploadRow, Step] | undefined> => ({
  name: 'sender',
  consumes: anchorSigned,
  capacity: 16,
  batchSize: 1,

  async prepare({ tx_id, round }) {
    const upload = await uploadAtRound(deps.database, tx_id, round)
    return upload && [upload, await trySending(deps, upload)]
  },

  // A crash before this commit sends the same bytes again, which the network takes as one.
  async handle([prepared], tx) {
    if (!prepared || !(await takeRound(tx, prepared[0]))) return []
    const [upload, step] = prepared
    const { tx_id, document_id } = upload
    const next = { tx_id, round: upload.round + 1 }
    if ('earlyMs' in step) return [anchorSigned(next, Math.max(100, step.earlyMs - SECOND))]

    const reason = 'held' in step ? step.held : step.detail && `the upload was not accepted: ${step.detail}`
    const changed = await setWaitingReason(tx, document_id, reason ?? null)
    if (changed && reason) deps.log.warn({ document_id, tx_id, reason }, 'anchoring waits')
    if ('outcome' in step) await recordSend(tx, tx_id, step.outcome)
    if ('outcome' in step && step.outcome === 'accepted') {
      if (upload.last_outcome !== 'accepted') await recordHistory(tx, upload, 'sent')
      await leaveQueue(tx, document_id)
    }
    return [anchorSent(next, deps.anchoring.pollIntervalMs)]
  },
})
