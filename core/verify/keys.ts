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
  const declared = listedKey(trust.compromise, public_key)
  if (!trusted) {
    if (trust.pinned.includes(public_key)) return
    if (!declared) throw invalid('UNTRUSTED_KEY', `${public_key} is neither a pinned key nor chained to one`)
    throw undetermined(
      'NEW_KEY_MUST_BE_PINNED',
      `the chain of keys ends at a compromise: confirm ${public_key} with the registry's operator, then pin it`,
    )
  }
  if (trusted.version !== version) throw invalid('UNTRUSTED_KEY', `${public_key} is ${trusted.version}, not ${version}`)

  const { compromised, valid_until } = declared?.compromised ? declared : trusted
  const expired = valid_until !== null && time > valid_until
  if (compromised && (expired || timeSource === 'signer')) {
    const advice = trust.compromise ? '; a new key must be pinned' : ''
    throw undetermined('KEY_COMPROMISED', `key ${version} is declared compromised from ${valid_until}${advice}`)
  }
  if (expired || time < trusted.valid_from) {
    const window = `from ${trusted.valid_from}${valid_until ? ` until ${valid_until}` : ''}`
    throw invalid('KEY_OUTSIDE_WINDOW', `key ${version} is valid ${window}, not at ${time}`)
  }
}

/** Without this, anyone could upload a real payload again and so give it a later date. */
export function requireListedWallet({ catalog, compromise }: Trust, owner: string): void {
  if (!catalog || catalog.wallets.includes(owner)) return
  if (compromise?.wallets.includes(owner)) {
    throw undetermined('NEW_KEY_MUST_BE_PINNED', `wallet ${owner} is listed only after a compromise`)
  }
  throw invalid('FOREIGN_WALLET', `the transaction was uploaded by ${owner}, which is not a wallet of the registry`)
}
