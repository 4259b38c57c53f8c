import type { Tag } from '../../../core/arweave/tags.ts'

/** ANS-104 §1.3.1: an Avro array of name and value bytes. Throws a RangeError on anything else. */
export function decodeAvroTags(bytes: Uint8Array): Tag[] {
  let offset = 0

  function take(length: number): Uint8Array {
    if (length < 0 || length > bytes.length - offset) throw new RangeError('the tags are cut short')
    offset += length
    return bytes.subarray(offset - length, offset)
  }

  /** Seven bits to a byte, lowest first, with the sign in the lowest bit. */
  function long(): number {
    let zigzag = 0
    for (let shift = 0; shift < 49; shift += 7) {
      const [byte = 0] = take(1)
      zigzag += (byte & 0x7f) * 2 ** shift
      if (byte < 0x80) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2
    }
    throw new RangeError('the tags hold a number that is too long')
  }

  const text = (): string => Buffer.from(take(long())).toString()

  const tags: Tag[] = []
  if (bytes.length === 0) return tags
  for (let count = long(); count !== 0; count = long()) {
    if (count < 0) long() // A negative count is followed by the block's size.
    for (let index = 0; index < Math.abs(count); index++) tags.push({ name: text(), value: text() })
  }
  if (offset < bytes.length) throw new RangeError('the tags are followed by stray bytes')
  return tags
}
