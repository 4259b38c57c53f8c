import type { CatalogKey } from '../../schemas/catalog.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { RegistrySignature } from '../../schemas/records.ts'
import { signs } from '../signing.ts'
import { invalid, undetermined } from './report.ts'
import { listedKey, type Trust } from './trust.ts'

/** The signature is over the message that we rebuilt, not merely over the one it came with. */
export function requireSignature(signature: RegistrySignature, message: string): void {
  if (signature.canonical_message !== message) {
    throw invalid('MESSAGE_MISMATCH', `the signed message should be "${message}"`)
  }
  if (!signs(signature, message)) throw invalid('BAD_SIGNATURE', `the signature over "${message}" does not verify`)
}

/** A compromise with no date could have happened at any time. */
const hasEnded = ({ valid_until, compromised }: CatalogKey, time: Timestamp): boolean =>
  valid_until === null ? compromised : time > valid_until

/**
 * Requires a trusted key that was valid at `time`. A compromised key counts only for a time that a block proves:
 * a thief can write any time into an attestation.
 */
export function requireTrustedKey(
  trust: Trust,
  { public_key, version }: RegistrySignature,
  time: Timestamp,
  timeSource: 'block' | 'signer',
): void {
  const trusted = listedKey(trust.catalog, public_key)
  const disputed = (trust.disputed ?? []).flatMap((catalog) => listedKey(catalog, public_key) ?? [])
  if (!trusted) {
    if (trust.pinned.includes(public_key)) return
    if (disputed.length === 0) {
      throw invalid('UNTRUSTED_KEY', `${public_key} is neither a pinned key nor chained to one`)
    }
    throw undetermined(
      'NEW_KEY_MUST_BE_PINNED',
      `the chain of keys ends at a compromise: confirm ${public_key} with the registry's operator, then pin it`,
    )
  }
  if (trusted.version !== version) throw invalid('UNTRUSTED_KEY', `${public_key} is ${trusted.version}, not ${version}`)

  // A thief with the wallet can anchor catalogs too, so the strictest word on the key counts.
  const entries = [trusted, ...disputed]
  const expired = entries.some((entry) => hasEnded(entry, time))
  if (entries.some(({ compromised }) => compromised) && (expired || timeSource === 'signer')) {
    const advice = trust.compromise ? '; a new key must be pinned' : ''
    throw undetermined(
      'KEY_COMPROMISED',
      `key ${version} is declared compromised, and proves nothing for ${time}${advice}`,
    )
  }
  const { valid_from, valid_until } = trusted
  if (time < valid_from || hasEnded(trusted, time)) {
    const window = `from ${valid_from}${valid_until ? ` until ${valid_until}` : ''}`
    throw invalid('KEY_OUTSIDE_WINDOW', `key ${version} is valid ${window}, not at ${time}`)
  }
  if (expired) throw undetermined('NEW_KEY_MUST_BE_PINNED', `a catalog after a compromise retires key ${version}`)
}

/** Without this, anyone could upload a real payload again and so give it a later date. */
export function requireListedWallet({ catalog, disputed }: Trust, owner: string): void {
  if (!catalog || catalog.wallets.includes(owner)) return
  if (disputed?.some(({ wallets }) => wallets.includes(owner))) {
    throw undetermined('NEW_KEY_MUST_BE_PINNED', `wallet ${owner} is listed only after a compromise`)
  }
  throw invalid('FOREIGN_WALLET', `the transaction was uploaded by ${owner}, which is not a wallet of the registry`)
}
