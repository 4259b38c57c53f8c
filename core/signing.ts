import type { RegistrySignature } from '../schemas/records.ts'
import { fromBase64, toBase64, utf8 } from './bytes.ts'
import { verifyEd25519 } from './ed25519.ts'
import { type Statement, statementMessage } from './messages.ts'

/** All that the registry asks of a key. It never sees the private half, so a hardware module can stand here. */
export type SigningKey = {
  version: string
  /** The raw 32 bytes, in base64. */
  publicKey: string
  sign(message: Uint8Array): Promise<Uint8Array>
}

export async function signMessage(key: SigningKey, message: string): Promise<RegistrySignature> {
  return {
    canonical_message: message,
    signature: toBase64(await key.sign(utf8(message))),
    public_key: key.publicKey,
    signature_scheme: 'ed25519',
    version: key.version,
  }
}

export async function signStatement<const S extends Statement>(
  key: SigningKey,
  statement: S,
): Promise<S & { registry_signature: RegistrySignature }> {
  return { ...statement, registry_signature: await signMessage(key, statementMessage(statement)) }
}

/** Whether the block's own key signed `message`. Whether to trust that key is the caller's question. */
export const signs = (block: RegistrySignature, message: string): boolean =>
  block.canonical_message === message &&
  verifyEd25519(fromBase64(block.public_key), utf8(message), fromBase64(block.signature))
