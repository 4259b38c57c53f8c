// Putting statements, and above all key catalogs, in line for Arweave.

import { newestKey } from '../../core/catalog.ts'
import { type CatalogChange, openKey, signCatalog } from '../../core/catalog-changes.ts'
import { CATALOG_TYPE } from '../../core/document-types.ts'
import type { KeyCatalog } from '../../schemas/catalog.ts'
import { anchorDue, type Outgoing } from '../../schemas/events.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { Realm } from '../../schemas/records.ts'
import { newId } from '../ids.ts'
import { activeKey, type Keyring, type RegistryKey } from '../keys/keyring.ts'
import { lock, type Sql, type Transaction } from '../postgres/client.ts'
import { type AnchoredRow, documentsOfType, insertDocument } from '../postgres/documents.ts'
import { allKeys, type KeyRow } from '../postgres/keys.ts'
import { advanceWatermark } from '../postgres/watermark.ts'

export type Authority = { realm: Realm; keyring: Keyring }

export async function publish(
  tx: Transaction,
  key: RegistryKey,
  statement: { type: string },
  id = newId(),
): Promise<Outgoing> {
  await insertDocument(tx, id, key.number, statement)
  return anchorDue({ document_id: id, attempt: 0 })
}

export type StoredCatalog = AnchoredRow & { catalog: KeyCatalog }

export const readCatalogs = async (sql: Sql, moment: Timestamp | 'now' = 'now'): Promise<StoredCatalog[]> =>
  (await documentsOfType(sql, CATALOG_TYPE, moment))
    .map((row): StoredCatalog => ({ ...row, catalog: JSON.parse(row.body) }))
    .sort((a, b) => a.catalog.sequence - b.catalog.sequence) // An import takes them in the order of their blocks.

type Signers = { key: RegistryKey; endorser?: RegistryKey; issuedAt: Timestamp }

/** The caller holds the lock on the keys. */
export async function issueCatalog(tx: Transaction, realm: Realm, change: CatalogChange, signers: Signers) {
  const last = (await readCatalogs(tx)).at(-1)
  const previous = last && { catalog: last.catalog, txId: last.anchor?.arweave_tx_id ?? null }
  return publish(tx, signers.key, await signCatalog(change, { realm, previous, ...signers }))
}

/** Issues the first catalog, which ties the first key to the wallet, unless there is one. */
export async function ensureCatalog(
  tx: Transaction,
  { realm, keyring }: Authority,
  wallet: string,
): Promise<Outgoing[]> {
  await lock(tx, 'keys')
  if ((await readCatalogs(tx)).length > 0) return []
  const row = activeKey(await allKeys(tx)) as KeyRow
  const key = await keyring.open(row)
  const change = { reason: 'initial' as const, keys: [openKey(key, row.active_from as Timestamp)], wallets: [wallet] }
  return [await issueCatalog(tx, realm, change, { key, issuedAt: await advanceWatermark(tx) })]
}

/** A verifier follows the chain link by link, so a catalog counts only once those before it are final too. */
export const isSettled = (catalogs: StoredCatalog[]): boolean => catalogs.every(({ final_at }) => final_at !== null)

/** Whether verifiers will accept this wallet. A catalog that starts a chain vouches for its own uploader. */
export const isListedWallet = (catalogs: StoredCatalog[], address: string): boolean =>
  catalogs.some(
    ({ catalog: { reason, wallets } }, index) =>
      wallets.includes(address) &&
      (reason === 'initial' || reason === 'compromise' || isSettled(catalogs.slice(0, index + 1))),
  )

export const signingKeyOf = (body: string): string => newestKey(JSON.parse(body)).public_key
