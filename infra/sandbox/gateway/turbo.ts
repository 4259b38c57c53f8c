// Turbo's upload and payment services.
import { Hono } from 'hono'
import { dataItemOwner, parseDataItem } from '../../../core/arweave/data-item.ts'
import { arweaveId } from '../../../schemas/primitives.ts'
import { checked, Refusal, readBody } from '../refusal.ts'
import { decodeAvroTags } from './avro-tags.ts'
import type { Chain, Upload } from './chain.ts'
import { parseByteCount, priceOf, type Tariff, WINSTON_PER_AR } from './tariff.ts'

const MAX_ITEM_BYTES = 4 * 1024 * 1024
const MAX_TAGS = 128
const GIB = 2 ** 30
const USD_PER_AR = 1
const DEADLINE_BLOCKS = 200

async function readItem(bytes: Uint8Array): Promise<Upload> {
  try {
    const { id, header, body, avroTags, tagCount } = parseDataItem(bytes)
    if (tagCount > MAX_TAGS) throw new RangeError(`it has more than ${MAX_TAGS} tags`)
    const tags = decodeAvroTags(avroTags)
    if (tags.length !== tagCount) throw new RangeError(`it announces ${tagCount} tags and has ${tags.length}`)
    const owner = await dataItemOwner(id, header, body)
    if (!owner) throw new RangeError('the signature does not match the item')
    return { kind: 'data_item', id, owner, tags, data: Buffer.from(body).toString('base64url') }
  } catch (error) {
    throw error instanceof RangeError ? new Refusal(400, `Invalid data item: ${error.message}.`) : error
  }
}

/** Unlike Turbo's, this receipt is not signed. Its timestamp is in milliseconds, and says nothing about a block. */
export const receipt = (id: string, owner: string, winc: bigint, height: number): object => ({
  id,
  owner,
  winc: String(winc),
  timestamp: Date.now(),
  deadlineHeight: height + DEADLINE_BLOCKS,
  version: '0.2.0',
  dataCaches: [],
  fastFinalityIndexes: [],
  public: '',
  signature: '',
})

export function turboRoutes(chain: Chain, tariff: Tariff): Hono {
  return new Hono()
    .on('POST', ['/v1/tx', '/v1/tx/arweave'], async (c) => {
      const bytes = await readBody(c.req.raw, MAX_ITEM_BYTES)
      const upload = await readItem(bytes)
      const earlier = chain.find(upload.id)
      const price = earlier ? 0n : priceOf(tariff, bytes.length)
      if (price > tariff.balance) throw new Refusal(402, 'Insufficient balance')
      chain.accept(upload)
      if (earlier && !earlier.block) return c.text(`Data item with ID ${upload.id} has already been uploaded!`, 202)
      return c.json(receipt(upload.id, upload.owner, price, chain.tip().height))
    })
    .get('/v1/account/balance/arweave', (c) => {
      checked(arweaveId, c.req.query('address') ?? '', 'Invalid address: ')
      const winc = String(tariff.balance)
      return c.json({ winc, controlledWinc: winc, effectiveBalance: winc, givenApprovals: [], receivedApprovals: [] })
    })
    .get('/v1/price/bytes/:bytes', (c) =>
      c.json({ winc: String(priceOf(tariff, parseByteCount(c.req.param('bytes')))), adjustments: [] }),
    )
    .get('/v1/rates', (c) => {
      const winc = priceOf(tariff, GIB)
      const usd = (Number(winc) / WINSTON_PER_AR) * USD_PER_AR
      return c.json({ winc: String(winc), fiat: { usd }, adjustments: [] })
    })
}
