// How each kind of catalog follows from the one before.
import type { CatalogKey, KeyCatalog } from '../schemas/catalog.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import type { Realm } from '../schemas/records.ts'
import { CATALOG_TYPE } from './document-types.ts'
import { statementHash, statementMessage } from './messages.ts'
import { type SigningKey, signMessage, signStatement } from './signing.ts'
import { HOUR, later, toTimestamp } from './time.ts'

export type CatalogChange = Pick<KeyCatalog, 'reason' | 'keys' | 'wallets'>

/** The window opens an hour early, because the clock of a block may be behind ours. */
export const openKey = ({ version, publicKey }: Omit<SigningKey, 'sign'>, from: Timestamp): CatalogKey => ({
  version,
  public_key: publicKey,
  valid_from: toTimestamp(Date.parse(from) - HOUR),
  valid_until: null,
  compromised: false,
})

/** Ends the windows that are still open. A window never ends before it began. */
export const closeKeys = (keys: CatalogKey[], at: Timestamp, compromised = false): CatalogKey[] =>
  keys.map((key) => (key.valid_until === null ? { ...key, valid_until: later(at, key.valid_from), compromised } : key))

/** A key that was retired after `since` could still be stolen then, so its window is cut back too. */
export const closeStolenSince = (keys: CatalogKey[], since: Timestamp): CatalogKey[] =>
  closeKeys(
    keys.map((key) => (key.valid_until !== null && key.valid_until > since ? { ...key, valid_until: null } : key)),
    since,
    true,
  )

type Issue = {
  realm: Realm
  previous: { catalog: KeyCatalog; txId: string | null } | undefined
  issuedAt: Timestamp
  /** The newest key of the new catalog. */
  key: SigningKey
  /** The outgoing key, on a routine rotation. */
  endorser?: SigningKey
}

export async function signCatalog(change: CatalogChange, issue: Issue): Promise<KeyCatalog> {
  const { realm, previous, issuedAt, key, endorser } = issue
  const catalog = await signStatement(key, {
    version: 1,
    type: CATALOG_TYPE,
    sequence: (previous?.catalog.sequence ?? 0) + 1,
    issued_at: issuedAt,
    previous: previous ? { sha256: statementHash(previous.catalog), arweave_tx_id: previous.txId } : null,
    ...change,
    app: realm.app,
    network: realm.network,
  })
  if (!endorser) return catalog
  return { ...catalog, previous_key_signature: await signMessage(endorser, statementMessage(catalog)) }
}
