import type { TransactionHeader } from '../../schemas/gateway.ts'
import { concat, fromBase64url, toBase64url, utf8 } from '../bytes.ts'
import { sha256 } from '../hash.ts'
import { signerOf } from './signature.ts'

/** Everything we anchor fits in one of Arweave's chunks, so its data root is a tree of one leaf. */
export const MAX_BODY_BYTES = 256 * 1024 - 1

function dataRoot(body: Uint8Array): string {
  const size = new Uint8Array(32)
  new DataView(size.buffer).setUint32(28, body.length)
  return body.length === 0 ? '' : toBase64url(sha256(concat(sha256(sha256(body)), sha256(size))))
}

/** The wallet that signed `body` as layer-1 transaction `txId`, or undefined if the three do not belong together. */
export async function transactionOwner(
  txId: string,
  header: TransactionHeader,
  body: Uint8Array,
): Promise<string | undefined> {
  if (body.length > MAX_BODY_BYTES || header.data_size !== String(body.length)) return undefined
  if (header.data_root !== dataRoot(body)) return undefined
  try {
    const owner = fromBase64url(header.owner)
    const fields = [
      utf8('2'),
      owner,
      fromBase64url(header.target),
      utf8(header.quantity),
      utf8(header.reward),
      fromBase64url(header.last_tx),
      header.tags.map(({ name, value }) => [fromBase64url(name), fromBase64url(value)]),
      utf8(header.data_size),
      fromBase64url(header.data_root),
    ]
    return await signerOf(txId, { owner, signature: fromBase64url(header.signature), fields })
  } catch {
    return undefined // A field that is not base64url, or an owner that is no RSA key.
  }
}
