// What the registry has anchored, and whether that tells one story.
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { BatchPayload } from '../../schemas/records.ts'
import type { Gateway } from '../arweave/gateway.ts'
import { groupBy } from '../group.ts'
import { chainProblem } from '../log/checkpoint.ts'
import { batchMessage, statementHash } from '../messages.ts'
import { fetchJson } from '../verify/anchors.ts'
import type { Context } from '../verify/context.ts'
import { parseDocument, requireAuthentic } from '../verify/history.ts'
import { asFinding, Finding, invalid, undetermined } from '../verify/report.ts'
import type { Note } from './findings.ts'

export type Mined<T> = { arweave_tx_id: string; mined_at: Timestamp; document: T }
type Anchored = { batches: Mined<BatchPayload>[]; checkpoints: Mined<Checkpoint>[]; otherTxIds: string[] }

/** Reads every mined transaction of the wallets, whatever its tags: a hidden batch would not be labelled as one. */
export async function readAnchored(context: Context, gateway: Gateway, skip: string[], note: Note): Promise<Anchored> {
  const { catalog, compromise } = await context.trust()
  if (!catalog) throw undetermined('CATALOG_NOT_FOUND', 'the gateway has no key catalog for the pinned key')
  if (compromise)
    note(undetermined('NEW_KEY_MUST_BE_PINNED', 'the chain of keys ends at a compromise: pin the new key'))
  const anchored: Anchored = { batches: [], checkpoints: [], otherTxIds: [] }
  const skipped = new Set(skip)

  async function read(txId: string, minedAt: Timestamp): Promise<boolean> {
    const isTransfer = async (): Promise<boolean> => (await gateway.header(txId))?.data_size === '0'
    const json = Object(
      await fetchJson(gateway, txId).catch(async (error) => ((await isTransfer()) ? {} : Promise.reject(error))),
    )
    const isOurs = json.app === context.realm.app && json.network === context.realm.network
    if (!isOurs || (json.type !== 'optout_batch' && json.type !== 'registry_checkpoint')) return false
    const document = parseDocument(json)
    await requireAuthentic(context, document, minedAt)
    const where = { arweave_tx_id: txId, mined_at: minedAt }
    if (document.type === 'optout_batch') anchored.batches.push({ ...where, document })
    if (document.type === 'registry_checkpoint') anchored.checkpoints.push({ ...where, document })
    return true
  }

  for await (const { id, block } of gateway.search({ owners: catalog.wallets })) {
    if (!block) continue
    try {
      if (skipped.has(id) || !(await read(id, block.timestamp))) anchored.otherTxIds.push(id)
    } catch (error) {
      const finding = asFinding(error)
      note(new Finding(finding.verdict, finding.code, `transaction ${id}: ${finding.message}`))
    }
  }
  return anchored
}

/** The earliest checkpoint of each sequence, from the first for as long as they follow one another. */
export function chainOf(mined: Mined<Checkpoint>[], note: Note): Mined<Checkpoint>[] {
  const bySequence = groupBy(mined, ({ document }) => document.sequence)
  const chain: Mined<Checkpoint>[] = []
  for (const [sequence, [first, ...others]] of [...bySequence].sort(([a], [b]) => a - b)) {
    const [next, previous] = [first as Mined<Checkpoint>, chain.at(-1)]
    const rival = others.find(({ document }) => statementHash(document) !== statementHash(next.document))
    if (rival) note(invalid('FORKED_LOG', `there are two different checkpoints numbered ${sequence}`), next, rival)
    if (sequence > chain.length + 1) {
      note(undetermined('ANCHOR_NOT_FOUND', `the gateway has checkpoint ${sequence}, and not ${chain.length + 1}`))
      break
    }
    const problem = chainProblem(previous?.document, next.document)
    if (problem) {
      note(invalid('FORKED_LOG', `checkpoint ${sequence}: ${problem}`), ...(previous ? [previous] : []), next)
      break
    }
    chain.push(next)
  }
  return chain
}

/** Every anchored batch is in the log, in time, as it was anchored; and every batch in the log is anchored. */
export function compareBatches(batches: Mined<BatchPayload>[], chain: Mined<Checkpoint>[], note: Note): void {
  const anchored = groupBy(batches, ({ document }) => document.batch_id)
  const loggedBy = new Map<string, number>()
  for (const checkpoint of chain) {
    const { sequence, app } = checkpoint.document
    for (const listed of checkpoint.document.batches) {
      const [batch] = anchored.get(listed.batch_id) ?? []
      const name = `checkpoint ${sequence} lists batch ${listed.batch_id}`
      if (loggedBy.has(listed.batch_id)) note(invalid('BAD_CHECKPOINT', `${name} a second time`), checkpoint)
      else loggedBy.set(listed.batch_id, sequence)
      if (!batch) note(undetermined('ANCHOR_NOT_FOUND', `${name}, which the gateway has in no block`))
      else if (batchMessage(batch.document) !== batchMessage({ ...listed, app })) {
        note(invalid('BATCH_MISMATCH', `${name} with another root or size than was anchored`), batch, checkpoint)
      }
    }
  }
  for (const [id, [earliest, ...again]] of anchored) {
    const batch = earliest as Mined<BatchPayload>
    const rival = again.find(({ document }) => batchMessage(document) !== batchMessage(batch.document))
    if (rival) note(invalid('FORKED_LOG', `batch ${id} was anchored with two roots`), batch, rival)
    // complete_through never goes back, so the last checkpoint without the batch makes the strongest claim.
    const without = chain[(loggedBy.get(id) ?? chain.length + 1) - 2]
    if (without && batch.mined_at <= without.document.complete_through) {
      const { sequence, complete_through } = without.document
      const claim = `checkpoint ${sequence}, complete through ${complete_through}, leaves it out`
      note(invalid('OMITTED_BATCH', `batch ${id} was mined at ${batch.mined_at}, and ${claim}`), batch, without)
    }
  }
}
