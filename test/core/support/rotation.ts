// The catalogs of a key's life.
import type { SigningKey } from '../../../core/signing.ts'
import type { CatalogKey, KeyCatalog } from '../../../schemas/catalog.ts'
import { now } from './network.ts'
import { entry } from './registry.ts'

/** The catalog's keys, with the entry of `key` changed. */
export const amended = ({ keys }: KeyCatalog, key: SigningKey, change: Partial<CatalogKey>): CatalogKey[] =>
  keys.map((one) => (one.public_key === key.publicKey ? { ...one, ...change } : one))

/** A routine rotation that retires the old key at once. */
export const rotation = (previous: KeyCatalog, from: SigningKey, to: SigningKey) => ({
  reason: 'rotation' as const,
  key: to,
  endorser: from,
  keys: [...amended(previous, from, { valid_until: now() }), entry(to)],
})

export const compromise = (previous: KeyCatalog, stolen: SigningKey, to: SigningKey, since: string | null = now()) => ({
  reason: 'compromise' as const,
  key: to,
  keys: [...amended(previous, stolen, { valid_until: since, compromised: true }), entry(to)],
})
