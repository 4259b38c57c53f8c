// Layer-1 transactions. The `arweave` package builds and signs them; its HTTP client has no working time-out.
import Arweave from 'arweave'
import type { z } from 'zod'
import { priceInMicroUsd } from '../../core/budget.ts'
import { fromUtf8, utf8 } from '../../core/bytes.ts'
import { tryParseJson } from '../../core/json.ts'
import { winston } from '../../schemas/gateway.ts'
import { blockHash } from '../../schemas/primitives.ts'
import { describeError } from '../errors.ts'
import type { Gateways, Remote } from './gateways.ts'
import type { Uploader } from './uploader.ts'
import type { Wallet } from './wallet.ts'

const WINSTON_PER_AR = 10n ** 12n

const textOf = (body: Uint8Array): string => Buffer.from(body).toString().trim()

async function readText(remote: Remote, path: string, schema: z.ZodType<string>): Promise<string> {
  const { status, body } = await remote.transport(path)
  if (status !== 200) throw new Error(`the gateway answered ${path} with ${status}`)
  if (!schema.safeParse(textOf(body)).success) throw new Error(`the gateway's answer to ${path} makes no sense`)
  return textOf(body)
}

const price = winston.refine((text) => !/^0+$/.test(text))

export function directUploader(gateways: Gateways, { address, jwk }: Wallet, usdPerAr: number): Uploader {
  // Given a transaction's anchor and reward, the package makes no call. The address is one that leads nowhere.
  const arweave = Arweave.init({ protocol: 'http', host: '127.0.0.1', port: 9 })
  return {
    mode: 'DIRECT',
    address,

    quote: (bodyBytes) =>
      gateways.first(async (remote) => {
        const reward = BigInt(await readText(remote, `/price/${bodyBytes}`, price))
        const balance = BigInt(await readText(remote, `/wallet/${address}/balance`, winston))
        return { price: reward, balance, microUsd: priceInMicroUsd(reward, WINSTON_PER_AR, usdPerAr) }
      }),

    async sign(body, tags, quote) {
      // The height is read second, so the anchor is no higher than it.
      const [anchor, height] = await gateways.first(
        async (remote) => [await readText(remote, '/tx_anchor', blockHash), await remote.height()] as const,
      )
      const transaction = await arweave.createTransaction(
        { data: body, last_tx: anchor, reward: `${quote.price}` },
        jwk,
      )
      for (const { name, value } of tags) transaction.addTag(name, value)
      await arweave.transactions.sign(transaction, jwk)
      const bytes = utf8(JSON.stringify(transaction))
      return { tx_id: transaction.id, mode: 'DIRECT', bytes, data_item_header: null, signed_at_height: height }
    },

    async send({ tx_id, bytes }) {
      let expired = false
      try {
        // To all of them: one may say yes and pass nothing on.
        await gateways.any(async (remote) => {
          const { status, body } = await remote.transport('/tx', fromUtf8(bytes))
          expired ||= status === 400 && /invalid anchor/i.test(textOf(body))
          if (status !== 200 && status !== 208) throw new Error(`the gateway answered the upload with ${status}`)
          if (textOf(body).startsWith('<')) throw new Error('the gateway answered the upload with a web page')
          const { id = tx_id } = Object(tryParseJson(body))
          if (id !== tx_id) throw new Error('the gateway answered the upload with the id of another')
        })
        return { outcome: 'accepted' }
      } catch (error) {
        return { outcome: expired ? 'expired' : 'refused', detail: describeError(error) }
      }
    },
  }
}
