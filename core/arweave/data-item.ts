// ANS-104 data items, which is what Turbo uploads. Only Arweave wallets (signature type 1) are understood.
import { utf8 } from '../bytes.ts'
import { idOf, signerOf } from './signature.ts'

const RSA_BYTES = 512

type DataItem = Record<'signature' | 'owner' | 'target' | 'anchor' | 'avroTags' | 'header' | 'body', Uint8Array> & {
  id: string
  tagCount: number
}

/** Throws a RangeError on bytes that are not a data item. */
export function parseDataItem(bytes: Uint8Array): DataItem {
  let offset = 0
  function take(length: number): Uint8Array {
    if (length > bytes.length - offset) throw new RangeError('the data item is cut short')
    offset += length
    return bytes.subarray(offset - length, offset)
  }
  const littleEndian = (length: number): number => take(length).reduceRight((value, byte) => value * 256 + byte, 0)
  function optionalField(): Uint8Array {
    const present = littleEndian(1)
    if (present > 1) throw new RangeError('the data item has a bad presence flag')
    return take(present * 32)
  }

  if (littleEndian(2) !== 1) throw new RangeError('the data item is not signed by an Arweave wallet')
  const signature = take(RSA_BYTES)
  const owner = take(RSA_BYTES)
  const target = optionalField()
  const anchor = optionalField()
  const tagCount = littleEndian(8)
  const avroTags = take(littleEndian(8))
  const [header, body] = [bytes.subarray(0, offset), bytes.subarray(offset)]
  return { id: idOf(signature), signature, owner, target, anchor, tagCount, avroTags, header, body }
}

/** The wallet that signed `header` and `body` as data item `txId`, or undefined if the three do not belong together. */
export async function dataItemOwner(txId: string, header: Uint8Array, body: Uint8Array): Promise<string | undefined> {
  try {
    const { owner, signature, target, anchor, avroTags, body: surplus } = parseDataItem(header)
    if (surplus.length > 0) return undefined
    const fields = [utf8('dataitem'), utf8('1'), utf8('1'), owner, target, anchor, avroTags, body]
    return await signerOf(txId, { owner, signature, fields })
  } catch {
    return undefined // A malformed header, or an owner that is no RSA key.
  }
}
