// The routes of an Arweave node, and a gateway's routes for bodies.
import { type Context, Hono } from 'hono'
import { z } from 'zod'
import { MAX_BODY_BYTES, transactionOwner } from '../../../core/arweave/transaction.ts'
import { transactionHeader } from '../../../schemas/gateway.ts'
import { arweaveId, base64url } from '../../../schemas/primitives.ts'
import { checked, Refusal, readJson } from '../refusal.ts'
import { type Block, bodyOf, type Chain, type Entry, type Upload } from './chain.ts'
import { parseByteCount, priceOf, type Tariff } from './tariff.ts'

type Transaction = Extract<Upload, { kind: 'transaction' }>

const MAX_POST_BYTES = 1024 * 1024
const MAX_TAG_BYTES = 2048
const postedTransaction = transactionHeader.extend({ data: base64url.default('') })

const textOf = (encoded: string): string => Buffer.from(encoded, 'base64url').toString()

async function readTransaction(request: Request): Promise<Transaction> {
  const { data, ...header } = checked(postedTransaction, await readJson(request, MAX_POST_BYTES))
  const body = Buffer.from(data, 'base64url')
  if (body.length > MAX_BODY_BYTES) throw new Refusal(413, `The data is larger than ${MAX_BODY_BYTES} bytes.`)
  const tagBytes = header.tags
    .flatMap(({ name, value }) => [name, value])
    .reduce((sum, text) => sum + Buffer.from(text, 'base64url').length, 0)
  if (tagBytes > MAX_TAG_BYTES) throw new Refusal(400, `The tags are larger than ${MAX_TAG_BYTES} bytes.`)
  const owner = await transactionOwner(header.id, header, body)
  if (!owner) throw new Refusal(400, 'Transaction verification failed: the id, signature and data do not match.')
  const tags = header.tags.map(({ name, value }) => ({ name: textOf(name), value: textOf(value) }))
  return { kind: 'transaction', id: header.id, owner, tags, data, header }
}

export function layer1Routes(chain: Chain, tariff: Tariff): Hono {
  function checkTerms({ header }: Transaction): void {
    if (!chain.isValidAnchor(header.last_tx)) {
      chain.keepBusy()
      throw new Refusal(400, 'Invalid anchor (last_tx).')
    }
    const price = priceOf(tariff, Number(header.data_size))
    if (BigInt(header.reward) < price) throw new Refusal(400, `The reward is below the price of ${price} winston.`)
    if (BigInt(header.reward) + BigInt(header.quantity) > tariff.balance) {
      throw new Refusal(400, "Insufficient balance: the transaction costs more than the wallet's funds.")
    }
  }

  function found<T>(value: T | undefined): T {
    if (value === undefined) throw new Refusal(404, 'Not Found.')
    return value
  }

  const entry = (id: string): Entry => found(chain.find(checked(arweaveId, id, 'Invalid hash: ')))

  /** A node knows nothing of the items inside a bundle. */
  function transaction(id: string): Entry & Transaction {
    const stored = entry(id)
    return found(stored.kind === 'transaction' ? stored : undefined)
  }

  const describe = ({ hash, height, timestamp, ids }: Block): object => ({
    indep_hash: hash,
    previous_block: chain.blockAt(height - 1)?.hash ?? '',
    height,
    timestamp,
    txs: ids.filter((id) => chain.find(id)?.kind === 'transaction'),
  })

  function serveBody(c: Context, stored: Entry): Response {
    const claimed = stored.tags.find(({ name }) => name.toLowerCase() === 'content-type')?.value ?? ''
    return c.body(bodyOf(stored), 200, {
      'content-type': /^[ -~]+$/.test(claimed) ? claimed : 'application/octet-stream',
      // A real gateway isolates each body on a subdomain. Here all of them share one origin.
      'content-security-policy': 'sandbox',
    })
  }

  return new Hono()
    .on('GET', ['/', '/info'], (c) => {
      const { height, hash } = chain.tip()
      return c.json({ network: 'arweave.sandbox', version: 5, height, current: hash, blocks: height + 1, peers: 0 })
    })
    .get('/tx_anchor', (c) => c.text(chain.anchor()))
    .get('/price/:bytes/:target?', (c) => c.text(String(priceOf(tariff, parseByteCount(c.req.param('bytes'))))))
    .get('/wallet/:address/balance', (c) => {
      checked(arweaveId, c.req.param('address'), 'Invalid address: ')
      return c.text(String(tariff.balance))
    })
    .post('/tx', async (c) => {
      const upload = await readTransaction(c.req.raw)
      const isRepeat = chain.find(upload.id) !== undefined
      if (!isRepeat) checkTerms(upload)
      chain.accept(upload)
      return isRepeat ? c.text('Transaction already processed.', 208) : c.text('OK')
    })
    .get('/tx/:id', (c) => {
      const { block, header } = transaction(c.req.param('id'))
      return block ? c.json({ ...header, data: '' }) : c.text('Pending', 202)
    })
    .get('/tx/:id/status', (c) => {
      const { block } = transaction(c.req.param('id'))
      if (!block) return c.text('Pending', 202)
      const number_of_confirmations = chain.tip().height - block.height + 1
      return c.json({ block_height: block.height, block_indep_hash: block.hash, number_of_confirmations })
    })
    .get('/block/hash/:hash', (c) => c.json(describe(found(chain.blockByHash(c.req.param('hash'))))))
    .get('/block/height/:height', (c) => {
      const height = checked(
        z.string().regex(/^\d{1,15}$/, 'must be a whole number'),
        c.req.param('height'),
        'Invalid height: ',
      )
      return c.json(describe(found(chain.blockAt(Number(height)))))
    })
    .get('/raw/:id', (c) => serveBody(c, entry(c.req.param('id'))))
    .get('/:id', (c) => serveBody(c, found(chain.find(c.req.param('id')))))
}
