import { generateKeyPairSync, sign } from 'node:crypto'
import type { SigningKey } from '../../../core/signing.ts'

export function newKey(version: string): SigningKey {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519')
  return {
    version,
    publicKey: publicKey.export({ format: 'der', type: 'spki' }).subarray(-32).toString('base64'),
    sign: async (message) => sign(null, message, privateKey),
  }
}
