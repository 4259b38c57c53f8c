import { createPrivateKey, generateKeyPair } from 'node:crypto'
import { promisify } from 'node:util'
import { z } from 'zod'
import { idOf } from '../../core/arweave/signature.ts'
import { fromBase64url } from '../../core/bytes.ts'
import { tryParseJson } from '../../core/json.ts'
import { base64url as part } from '../../schemas/primitives.ts'

const rsaKey = z.object({
  kty: z.literal('RSA'),
  e: z.literal('AQAB'),
  n: part.length(683), // 4,096 bits.
  d: part,
  p: part,
  q: part,
  dp: part,
  dq: part,
  qi: part,
})

export type Wallet = { address: string; jwk: z.infer<typeof rsaKey> }

export function parseWallet(json: string | Uint8Array): Wallet | undefined {
  try {
    const jwk = rsaKey.parse(tryParseJson(json))
    createPrivateKey({ key: jwk, format: 'jwk' })
    return { address: idOf(fromBase64url(jwk.n)), jwk }
  } catch {
    return undefined
  }
}

/** The text of a new wallet file. */
export async function newWalletJson(): Promise<string> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 4096 })
  return JSON.stringify(privateKey.export({ format: 'jwk' }))
}
