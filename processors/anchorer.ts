// Decides whether a document may be anchored, and signs its upload. Nothing leaves here: the sender sends what is stored.
import { randomBytes } from 'node:crypto'
import { GatewayError } from '../core/arweave/gateway.ts'
import { documentTags, sequenceTag, signingKeyTag, type Tag } from '../core/arweave/tags.ts'
import { overBudget } from '../core/budget.ts'
import { utf8 } from '../core/bytes.ts'
import { ARCHIVE_TYPE, CATALOG_TYPE, CHECKPOINT_TYPE } from '../core/document-types.ts'
import { haltReason, wakeQueue } from '../infra/arweave/switches.ts'
import type { Uploader } from '../infra/arweave/uploader.ts'
import { describeError } from '../infra/errors.ts'
import {
  type Authority,
  ensureCatalog,
  isListedWallet,
  readCatalogs,
  signingKeyOf,
} from '../infra/governance/documents.ts'
import type { Log } from '../infra/log.ts'
import { type Database, lock, type Transaction } from '../infra/postgres/client.ts'
import * as documents from '../infra/postgres/documents.ts'
import { isTransient } from '../infra/postgres/transient.ts'
import { attemptsAt, insertUpload, reserveSpend, type SignedUpload, spentLately } from '../infra/postgres/uploads.ts'
import { stamp } from '../infra/postgres/watermark.ts'
import type { AnchoringSettings } from '../infra/settings/anchoring.ts'
import { anchorDue, anchorSigned, batchClosed, type EventOf, type Outgoing, type Topic } from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = Authority & { database: Database; log: Log; anchoring: AnchoringSettings; uploader: Uploader | undefined }
type Attempt = EventOf<typeof anchorDue>
type Signed = { upload: SignedUpload; microUsd: number }
type Decision = Signed | { blocked: string; gatewaysDown?: boolean }

const IN_LINE = 'goes first'
const MOST_POLLS_APART = 30
const DRY_RUN = 'dry run: not sent, as '

const tagsOf = ({ realm }: Deps, { type, body }: documents.DocumentRow): Tag[] => [
  { name: 'Content-Type', value: 'application/json' },
  ...documentTags(realm, type),
  ...(type === CATALOG_TYPE ? [signingKeyTag(signingKeyOf(body))] : []),
  ...(type === CHECKPOINT_TYPE ? [sequenceTag(JSON.parse(body).sequence)] : []),
]

/** The reasons to wait that need no network call. */
async function preflight({ database, anchoring }: Deps, document: documents.DocumentRow): Promise<string | undefined> {
  const halted = await haltReason(database, anchoring)
  if (halted) return halted
  const size = utf8(document.body).length
  const cap = document.type === ARCHIVE_TYPE ? anchoring.maxArchiveBytes : anchoring.maxPayloadBytes
  if (size > cap) return `the payload has ${size} bytes, above the cap of ${cap}`
  if (anchoring.dryRun) {
    const earlier = document.waiting_reason?.startsWith(DRY_RUN) ? document.waiting_reason : undefined
    return earlier ?? `${DRY_RUN}DRY_RUN_${randomBytes(16).toString('hex')}`
  }
  const ahead = await documents.documentAhead(database, document)
  // What the one ahead last said may itself be about one that has gone since.
  const cause = ahead?.waiting_reason?.split(IN_LINE).at(-1)?.replace(/^: /, '')
  return ahead && `${ahead.type} ${ahead.id} ${IN_LINE}${cause ? `: ${cause}` : ''}`
}

async function decide(deps: Deps, documentId: string): Promise<Decision> {
  const { database, uploader } = deps
  const document = await documents.readDocument(database, documentId)
  const blocked = await preflight(deps, document)
  if (blocked || !uploader) return { blocked: blocked ?? 'there is no wallet' }
  if (!isListedWallet(await readCatalogs(database), uploader.address)) {
    return {
      blocked: `wallet ${uploader.address} is not in a final key catalog, so verifiers would refuse its uploads`,
    }
  }
  const body = utf8(document.body)
  try {
    const quote = await uploader.quote(body.length)
    if (quote.balance === 0n || quote.balance < quote.price) return { blocked: "the wallet's balance is too low" }
    return { upload: await uploader.sign(body, tagsOf(deps, document), quote), microUsd: quote.microUsd }
  } catch (error) {
    const blocked = `the cost and the balance could not be checked: ${describeError(error)}`
    return { blocked, gatewaysDown: error instanceof GatewayError }
  }
}

/** Reserves the cost, or says why not. The savepoint keeps a failing spend log from hiding that reason. */
async function reserve({ anchoring, log }: Deps, tx: Transaction, documentId: string, { upload, microUsd }: Signed) {
  try {
    return await tx.savepoint(async (inner) => {
      const over = overBudget(microUsd, await spentLately(inner), anchoring.caps)
      if (!over) await reserveSpend(inner, documentId, upload.tx_id, microUsd)
      return over
    })
  } catch (err) {
    if (isTransient(err)) throw err
    log.error({ err }, 'the spend log failed')
    return 'the spend log cannot be read or written, so the budget counts as spent'
  }
}

/**
 * A document is woken when its turn comes, so those far back look only to refresh their reason. If they all looked at
 * each poll, the first in line would wait behind their looks, and a long queue would drain more slowly than it grows.
 */
async function lookAgain({ anchoring }: Deps, tx: Transaction, event: Attempt): Promise<Outgoing> {
  const ahead = await documents.countAhead(tx, event.document_id, MOST_POLLS_APART)
  return anchorDue(event, Math.max(1, ahead) * anchoring.pollIntervalMs)
}

async function store(deps: Deps, tx: Transaction, event: Attempt, decision: Decision): Promise<Outgoing[]> {
  const { document_id, attempt } = event
  // Anchorers take turns from reading the spend log to adding to it, so two cannot pass a cap together.
  await lock(tx, 'spend')
  if ((await attemptsAt(tx, document_id)) !== attempt) return []
  await documents.noteGateways(tx, document_id, !('blocked' in decision && decision.gatewaysDown))
  const reason = 'blocked' in decision ? decision.blocked : await reserve(deps, tx, document_id, decision)
  const changed = await documents.setWaitingReason(tx, document_id, reason ?? null)
  if (changed && reason)
    deps.log[reason.includes(IN_LINE) ? 'debug' : 'warn']({ document_id, reason }, 'anchoring waits')
  if (reason || 'blocked' in decision) return [await lookAgain(deps, tx, event)]

  // A crash before the commit loses a signature that never left. After it, only these bytes are ever sent.
  const { tx_id } = decision.upload
  await insertUpload(tx, document_id, attempt, decision.upload)
  await documents.recordHistory(tx, { document_id, tx_id }, 'signed')
  await documents.markSending(tx, document_id, await stamp(tx))
  return [anchorSigned({ tx_id, round: 0 })]
}

const stage = (deps: Deps, name: string, consumes: Topic<Attempt>): Processor<Attempt, [Attempt, Decision]> => ({
  name,
  consumes,
  capacity: 16,
  batchSize: 1,
  prepare: async (event) => [event, await decide(deps, event.document_id)],
  handle: async ([prepared], tx) => (prepared ? store(deps, tx, ...prepared) : []),
})

export const anchorer = (deps: Deps): Processor<Attempt, [Attempt, Decision]>[] => [
  {
    ...stage(deps, 'anchorer', batchClosed),
    /** A restart is how settings change, so it is worth another look at whatever is blocked. */
    async start(tx) {
      await wakeQueue(tx)
      return deps.uploader ? ensureCatalog(tx, deps, deps.uploader.address) : []
    },
  },
  stage(deps, 'anchorer-queue', anchorDue),
]
