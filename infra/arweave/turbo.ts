// Data items through Turbo. The SDK signs and uploads. Prices and the balance are read here instead, because the SDK
// validates no reply and takes a 404 for a balance of zero.
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { Readable } from 'node:stream'
import { z } from 'zod'
import { dataItemOwner, parseDataItem } from '../../core/arweave/data-item.ts'
import type { Tag } from '../../core/arweave/tags.ts'
import { priceInMicroUsd } from '../../core/budget.ts'
import { toBase64url } from '../../core/bytes.ts'
import { tryParseJson } from '../../core/json.ts'
import { winston } from '../../schemas/gateway.ts'
import { describeError, OperatorError } from '../errors.ts'
import { readLimited, request } from '../http.ts'
import type { TurboSettings } from '../settings/anchoring.ts'
import type { Uploader } from './uploader.ts'
import type { Wallet } from './wallet.ts'

const SDK = '@ardrive/turbo-sdk'
/** A data item's header and our tags, at most. */
const ITEM_OVERHEAD_BYTES = 1044 + 256
const MAX_ITEM_BYTES = 1024 * 1024

type Item = { dataItemStreamFactory(): Readable; dataItemSizeFactory(): number }
type Unsigned = { fileStreamFactory(): Readable; fileSizeFactory(): number; dataItemOpts: { tags: Tag[] } }
type Service = { url: string; retryConfig?: unknown }

/** The part of the SDK that we use. It is not installed by default, so its own types are not at hand. */
type Sdk = {
  TurboFactory: {
    authenticated(options: {
      privateKey: Wallet['jwk']
      gatewayUrl: string
      uploadServiceConfig: Service
      paymentServiceConfig: Service
    }): {
      signer: { signDataItem(file: Unsigned): Promise<Item> }
      uploadSignedDataItem(item: Item & { signal: AbortSignal }): Promise<unknown>
    }
  }
}

function loadSdk(folder: string | undefined): Sdk {
  const require = createRequire(folder ? resolve(folder, 'package.json') : import.meta.url)
  try {
    require.resolve(SDK)
  } catch {
    throw new OperatorError(
      `ANCHORING_MODE=TURBO needs ${SDK}: run \`npm install --prefix FOLDER ${SDK}@1.43\` and set TURBO_SDK_FOLDER=FOLDER`,
    )
  }
  return require(SDK)
}

const credits = z.object({ winc: winston })
const rates = z.object({
  winc: winston.refine((winc) => Number(winc) > 0),
  fiat: z.object({ usd: z.number().positive() }),
})

type Options = TurboSettings & { gatewayUrl: string; timeoutMs: number }

export function turboUploader({ address, jwk }: Wallet, options: Options): Uploader {
  const { uploadUrl, paymentUrl, gatewayUrl, timeoutMs } = options
  // Each of the three addresses has a production default of its own.
  const turbo = loadSdk(options.sdkFolder).TurboFactory.authenticated({
    privateKey: jwk,
    gatewayUrl,
    uploadServiceConfig: { url: uploadUrl },
    paymentServiceConfig: { url: paymentUrl },
  })

  async function ask<T>(path: string, schema: z.ZodType<T>): Promise<T> {
    const { status, body } = await request(`${paymentUrl}/v1${path}`, { timeoutMs, maxBytes: 256 * 1024 })
    if (status !== 200) throw new Error(`Turbo answered ${path} with ${status}`)
    const parsed = schema.safeParse(tryParseJson(body))
    if (!parsed.success) throw new Error(`Turbo's answer to ${path} makes no sense`)
    return parsed.data
  }

  return {
    mode: 'TURBO',
    address,

    // Small items are documented as free, but a 402 can still come, so the list price counts against the caps.
    async quote(bodyBytes) {
      const [cost, balance, perGibibyte] = await Promise.all([
        ask(`/price/bytes/${bodyBytes + ITEM_OVERHEAD_BYTES}`, credits),
        ask(`/account/balance/arweave?address=${address}`, credits),
        ask('/rates', rates),
      ])
      const price = BigInt(cost.winc)
      const microUsd = priceInMicroUsd(price, BigInt(perGibibyte.winc), perGibibyte.fiat.usd)
      return { price, balance: BigInt(balance.winc), microUsd }
    },

    // Not the SDK's upload(), which signs again on each retry and so anchors twice when a reply is lost.
    async sign(body, tags) {
      const item = await turbo.signer.signDataItem({
        fileStreamFactory: () => Readable.from(Buffer.from(body)),
        fileSizeFactory: () => body.length,
        dataItemOpts: { tags },
      })
      const bytes = await readLimited(item.dataItemStreamFactory(), MAX_ITEM_BYTES)
      const { id, header } = parseDataItem(bytes)
      if ((await dataItemOwner(id, header, body)) !== address)
        throw new Error('the SDK made an item that does not verify')
      return { tx_id: id, mode: 'TURBO', bytes, data_item_header: toBase64url(header), signed_at_height: null }
    },

    async send({ tx_id, bytes }) {
      const signal = AbortSignal.timeout(timeoutMs)
      try {
        const receipt = await turbo.uploadSignedDataItem({
          dataItemStreamFactory: () => Readable.from(Buffer.from(bytes)),
          dataItemSizeFactory: () => bytes.length,
          signal,
        })
        const isReceipt = z.object({ id: z.literal(tx_id) }).safeParse(receipt).success
        // That includes the plain text for a duplicate in flight. The confirmer will find the item if it is there.
        return isReceipt
          ? { outcome: 'accepted' }
          : { outcome: 'refused', detail: 'Turbo gave no receipt for this item' }
      } catch (error) {
        const { status } = error as { status?: number }
        const detail = status
          ? `Turbo answered ${status}`
          : signal.aborted
            ? `no answer within ${timeoutMs} ms`
            : undefined
        return { outcome: 'refused', detail: detail ?? describeError(error).slice(0, 200) }
      }
    },
  }
}
