// Whether an anchored document is the registry's own.
import { type Checkpoint, checkpoint as checkpointSchema } from '../../schemas/checkpoint.ts'
import type { Anchor } from '../../schemas/evidence.ts'
import type { BatchPayload, RegistrySignature } from '../../schemas/records.ts'
import type { Block } from '../arweave/gateway.ts'
import { documentTags, type Tag } from '../arweave/tags.ts'
import { isSameJson } from '../canonical-json.ts'
import { BATCH_TYPE, CHECKPOINT_TYPE } from '../document-types.ts'
import { batchMessage, type Statement, statementMessage } from '../messages.ts'
import { requireClaimedBlock } from './anchors.ts'
import { type Context, requireRealm } from './context.ts'
import { requireListedWallet, requireSignature, requireTrustedKey } from './keys.ts'
import { Finding, invalid, undetermined } from './report.ts'

export type SignedDocument = Statement & { registry_signature: RegistrySignature }

export function requireSigned(context: Context, document: SignedDocument): void {
  requireRealm(context.realm, document)
  const message = document.type === BATCH_TYPE ? batchMessage(document as BatchPayload) : statementMessage(document)
  requireSignature(document.registry_signature, message)
}

/** The anchor holds this very document, from one of the registry's wallets, in the block that it claims. */
export async function requireAnchored(context: Context, document: SignedDocument, anchor: Anchor): Promise<Block> {
  // A restore from Arweave alone cannot recover a Turbo item's header. Only a batch, which dates records, must have it.
  const headerIsLost = anchor.data_item_header === '' && document.type !== BATCH_TYPE
  const { owner, json } = await (headerIsLost ? context.indexed(anchor) : context.document(anchor))
  if (!isSameJson(json, document)) {
    throw invalid('BODY_MISMATCH', `transaction ${anchor.arweave_tx_id} holds another document`)
  }
  const trust = await context.trust()
  if (!trust.catalog) throw undetermined('CATALOG_NOT_FOUND', 'the gateway has no key catalog for the pinned key')
  requireListedWallet(trust, owner)
  const block = await context.block(anchor)
  requireClaimedBlock(anchor, block)
  return block
}

export type MinedCheckpoint = { checkpoint: Checkpoint; txId: string; block: Block }

/** The checkpoints on Arweave that are signed at all, and whether their key was trusted when they were mined. */
export async function minedCheckpoints(
  context: Context,
  tags: Tag[],
): Promise<(MinedCheckpoint & { trusted: boolean })[]> {
  const [trust, uploads] = [
    await context.trust(),
    await context.uploads([...documentTags(context.realm, CHECKPOINT_TYPE), ...tags]),
  ]
  return uploads.flatMap(({ txId, block, json }) => {
    const checkpoint = checkpointSchema.safeParse(json).data
    if (!checkpoint || !passes(() => requireSigned(context, checkpoint))) return []
    const trusted = passes(() => requireTrustedKey(trust, checkpoint.registry_signature, block.timestamp, 'block'))
    return [{ checkpoint, txId, block, trusted }]
  })
}

function passes(check: () => void): boolean {
  try {
    check()
    return true
  } catch (error) {
    if (error instanceof Finding) return false
    throw error
  }
}
