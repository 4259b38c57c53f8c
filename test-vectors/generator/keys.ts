// TEST KEYS. Their secrets follow from the names below, so never trust one.
import { createPrivateKey, createPublicKey, sign } from 'node:crypto'
import { utf8 } from '../../core/bytes.ts'
import { sha256 } from '../../core/hash.ts'
import type { SigningKey } from '../../core/signing.ts'

const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex')

function testKey(name: string, version: string): SigningKey {
  const seed = sha256(utf8(`akaeon test vectors, not a secret: ${name}`))
  const key = createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, seed]), format: 'der', type: 'pkcs8' })
  return {
    version,
    publicKey: createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32).toString('base64'),
    sign: async (message) => sign(null, message, key),
  }
}

export const v1 = testKey('first', 'v1')
export const v2 = testKey('second', 'v2')
export const v3 = testKey('third', 'v3')
export const stranger = testKey('stranger', 'v2')

export const realm = { app: 'akaeon-registry', network: 'sandbox' }
