import { createPrivateKey, generateKeyPairSync, sign } from 'node:crypto'
import type { SigningKey } from '../../core/signing.ts'
import type { Vault } from './vault.ts'

/** What the database keeps of a key. For a hardware module the handle would be a slot's name. */
type KeyHandle = { publicKey: string; handle: Uint8Array }

/** Where private keys live. */
export type Custody = {
  generate(): Promise<KeyHandle>
  load(key: KeyHandle): Promise<SigningKey['sign']>
}

export const keyPurpose = (publicKey: string): string => `signing key ${publicKey}`

/** Keys as PKCS #8, sealed under the master key. */
export const softwareCustody = (vault: Vault): Custody => ({
  async generate() {
    const pair = generateKeyPairSync('ed25519')
    const publicKey = pair.publicKey.export({ format: 'der', type: 'spki' }).subarray(-32).toString('base64')
    const handle = vault.seal(keyPurpose(publicKey), pair.privateKey.export({ format: 'der', type: 'pkcs8' }))
    return { publicKey, handle }
  },
  async load({ publicKey, handle }) {
    const key = createPrivateKey({ key: vault.open(keyPurpose(publicKey), handle), format: 'der', type: 'pkcs8' })
    return async (message) => sign(null, message, key)
  },
})
