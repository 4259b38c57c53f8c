// Growing the log and the index. The registry does this and signs the roots; a mirror does it and compares them.
import { toHex, utf8 } from '../../core/bytes.ts'
import { INDEX_DEPTH, type IndexPage, indexEntry, openIndex, pagesFor, ROOT_PAGE } from '../../core/log/domain-index.ts'
import { type LogHead, logOrigin } from '../../core/log/note.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { CanonicalRecord, Realm } from '../../schemas/records.ts'
import { one, type Transaction } from '../postgres/client.ts'
import { allKeys } from '../postgres/keys.ts'
import { type LogState, logEntries, logTree, readPages, setLogSize, writePages } from '../postgres/log.ts'
import { growTree, loadTree } from '../postgres/trees.ts'

const RECORDS_PER_STEP = 2048

/** Hashes in the next records that have a place. It reads and writes only the pages that they touch. */
export async function extendLog(tx: Transaction, { size, assigned, version }: LogState): Promise<void> {
  const end = Math.min(assigned, size + RECORDS_PER_STEP)
  const entries = (await logEntries(tx, size, end)).map((text) => ({
    record: JSON.parse(text) as CanonicalRecord,
    leafHash: rfc6962.leaf(utf8(text)),
  }))
  if (entries.length !== end - size) throw new Error(`records are missing between ${size} and ${end} of the log`)
  const leafHashes = entries.map(({ leafHash }) => leafHash)
  await growTree(tx, logTree(size), leafHashes)

  const touched = pagesFor(entries.map(({ record }) => record.domain))
  const index = openIndex(await readPages(tx, version, touched))
  index.add(entries.map(({ record, leafHash }) => ({ domain: record.domain, record: indexEntry(record, leafHash) })))
  const pages = touched.map((address) => index.page(address) as IndexPage)
  await writePages(tx, version, pages)
  await setLogSize(tx, end)
}

export async function currentRoots(
  tx: Transaction,
  realm: Realm,
  { size, version }: LogState,
): Promise<{ log: LogHead; index: Checkpoint['index'] }> {
  const origin = logOrigin(realm, one(await allKeys(tx)).public_key)
  return {
    log: { origin, size, root_sha256_hex: toHex((await loadTree(tx, logTree(size))).root()) },
    index: { depth: INDEX_DEPTH, root_sha256_hex: toHex(openIndex(await readPages(tx, version, [ROOT_PAGE])).root()) },
  }
}
