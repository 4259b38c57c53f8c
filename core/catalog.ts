// The rules of the key catalog's chain.
import type { CatalogKey, KeyCatalog } from '../schemas/catalog.ts'
import { statementHash, statementMessage } from './messages.ts'
import { signs } from './signing.ts'

/** The schema guarantees that there is one. */
export const newestKey = (catalog: Pick<KeyCatalog, 'keys'>): CatalogKey => catalog.keys.at(-1) as CatalogKey

export const isSelfSigned = (catalog: KeyCatalog): boolean =>
  catalog.registry_signature.public_key === newestKey(catalog).public_key &&
  signs(catalog.registry_signature, statementMessage(catalog))

/** A later catalog may close a window or declare a compromise. It may not rewrite a key's past or reopen it. */
function keepsHistory(previous: KeyCatalog, next: KeyCatalog): boolean {
  const keysKept = previous.keys.every((was, index) => {
    const now = next.keys[index]
    if (now?.public_key !== was.public_key || now.version !== was.version || now.valid_from !== was.valid_from) {
      return false
    }
    const staysClosed = was.valid_until === null || (now.valid_until !== null && now.valid_until <= was.valid_until)
    return staysClosed && (now.compromised || !was.compromised)
  })
  return keysKept && previous.wallets.every((wallet) => next.wallets.includes(wallet))
}

export const follows = (previous: KeyCatalog, next: KeyCatalog): boolean =>
  next.sequence === previous.sequence + 1 &&
  next.previous?.sha256 === statementHash(previous) &&
  keepsHistory(previous, next)

/** Whether the key in charge under `previous` signed `next`. After a wind-down no key is in charge. */
export function isEndorsed(previous: KeyCatalog, next: KeyCatalog): boolean {
  const { public_key, valid_until } = newestKey(previous)
  const message = statementMessage(next)
  return (
    valid_until === null &&
    [next.registry_signature, next.previous_key_signature].some(
      (signature) => signature?.public_key === public_key && signs(signature, message),
    )
  )
}
