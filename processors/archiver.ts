// Puts the records themselves on Arweave, so that the registry can be restored from there alone.
import { canonicalJson } from '../core/canonical-json.ts'
import { ARCHIVE_TYPE } from '../core/document-types.ts'
import { signStatement } from '../core/signing.ts'
import { type Authority, publish } from '../infra/governance/documents.ts'
import { activeKey } from '../infra/keys/keyring.ts'
import { type BatchRow, markArchived, nextUnarchivedBatch } from '../infra/postgres/batches.ts'
import { lock, type Transaction } from '../infra/postgres/client.ts'
import { readRun } from '../infra/postgres/feed.ts'
import { knownDocument } from '../infra/postgres/imports.ts'
import { allKeys } from '../infra/postgres/keys.ts'
import type { AnchoringSettings } from '../infra/settings/anchoring.ts'
import { archiveDue, type EventOf } from '../schemas/events.ts'
import { MAX_RUN_SPAN, type RecordArchive } from '../schemas/feed.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = Authority & { archiveRecords: boolean; anchoring: AnchoringSettings }

/** The widest run from the batch's first unarchived leaf that fits under the cap, or else a single record. */
async function nextPart({ realm, keyring, anchoring }: Deps, tx: Transaction, batch: BatchRow) {
  const from = batch.archived_leaves
  const key = await keyring.current(tx)
  const header = from === 0 ? (await knownDocument(tx, batch))?.placements?.at(-1)?.data_item_header : undefined
  for (let span = MAX_RUN_SPAN; ; span /= 2) {
    if (from % span !== 0) continue
    const run = await readRun(tx, batch, from, span)
    const part: RecordArchive = await signStatement(key, {
      version: 1,
      type: ARCHIVE_TYPE,
      ...run,
      batch_data_item_header: header,
      ...realm,
    })
    if (span === 1 || canonicalJson(part).length <= anchoring.maxArchiveBytes) return { key, part }
  }
}

export const archiver = (deps: Deps): Processor<EventOf<typeof archiveDue>> => ({
  name: 'archiver',
  consumes: archiveDue,
  /** Turning archiving on also archives what came before. */
  start: async () => (deps.archiveRecords ? [archiveDue({})] : []),
  async handle(_nudges, tx) {
    await lock(tx, 'archive')
    const batch = deps.archiveRecords && (await nextUnarchivedBatch(tx))
    if (!batch || !activeKey(await allKeys(tx))?.sealed_private_key) return []
    const { key, part } = await nextPart(deps, tx, batch)
    await markArchived(tx, batch.id, part.from, part.from + part.records.length)
    return [await publish(tx, key, part), archiveDue({})]
  },
})
