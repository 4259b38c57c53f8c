// Secrets at rest: AES-256-GCM under the master key, which never reaches the database.
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { OperatorError } from '../errors.ts'

export const MASTER_KEY_BYTES = 32
const FORMAT = 1
const NONCE_END = 1 + 12
const TAG_BYTES = 16

/** `purpose` is authenticated with the secret, so that one row's ciphertext is useless in another. */
export type Vault = {
  seal(purpose: string, secret: Uint8Array): Uint8Array
  open(purpose: string, sealed: Uint8Array): Buffer
}

export const newMasterKey = (): string => randomBytes(MASTER_KEY_BYTES).toString('base64')

/** The first key seals and any of them opens, which lets the master key change while processes run. */
export function createVault(masterKeys: Uint8Array[]): Vault {
  return {
    seal(purpose, secret) {
      const nonce = randomBytes(NONCE_END - 1)
      const cipher = createCipheriv('aes-256-gcm', masterKeys[0] as Uint8Array, nonce).setAAD(Buffer.from(purpose))
      return Buffer.concat([Buffer.of(FORMAT), nonce, cipher.update(secret), cipher.final(), cipher.getAuthTag()])
    },
    open(purpose, sealed) {
      for (const key of sealed[0] === FORMAT ? masterKeys : []) {
        try {
          const decipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(1, NONCE_END))
          decipher.setAAD(Buffer.from(purpose))
          decipher.setAuthTag(sealed.subarray(-TAG_BYTES))
          return Buffer.concat([decipher.update(sealed.subarray(NONCE_END, -TAG_BYTES)), decipher.final()])
        } catch {
          // Sealed under another key: try the next.
        }
      }
      throw new OperatorError(`MASTER_KEY does not open the stored ${purpose}: it was sealed with another master key`)
    },
  }
}
