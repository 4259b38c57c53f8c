// A second opinion on our signatures and formats. arlocal's statuses differ from the network's, so they are not used.
import { once } from 'node:events'
import type { Server } from 'node:http'
import { createRequire } from 'node:module'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, inject, test } from 'vitest'
import { dataItemOwner } from '../../core/arweave/data-item.ts'
import type { Tag } from '../../core/arweave/tags.ts'
import { transactionOwner } from '../../core/arweave/transaction.ts'
import { fromBase64url, fromUtf8, utf8 } from '../../core/bytes.ts'
import { directUploader } from '../../infra/arweave/direct.ts'
import { createGateways } from '../../infra/arweave/gateways.ts'
import { turboUploader } from '../../infra/arweave/turbo.ts'
import type { Uploader } from '../../infra/arweave/uploader.ts'
import { parseWallet, type Wallet } from '../../infra/arweave/wallet.ts'
import { ROOT } from '../support/command.ts'
import { scratchFolder } from '../support/world.ts'

const TOOLS = `${ROOT}test/ci/tools`
const load = createRequire(`${TOOLS}/package.json`)
const wallet = parseWallet(inject('wallets')[0]) as Wallet
const body = utf8('{"type":"optout_batch","note":"ünï"}')
const tags = [{ name: 'Content-Type', value: 'application/json' }]

let server: Server
let url: string
let direct: Uploader
let closeDatabase: () => Promise<void>

beforeAll(async () => {
  const folder = await scratchFolder()
  // arlocal deletes and then writes `./logs`, and has no setting for it.
  process.chdir(folder)
  const arlocal = new (load('arlocal').default)(1, false, join(folder, 'arlocal'))
  // Left alone it listens on every interface, with a route that mints money.
  const listen = arlocal.app.listen.bind(arlocal.app)
  arlocal.app.listen = () => listen(0, '127.0.0.1')
  await arlocal.start()
  server = arlocal.server
  closeDatabase = () => arlocal.connection.destroy()
  if (!server.listening) await once(server, 'listening')
  const { address, port } = server.address() as AddressInfo
  url = `http://${address}:${port}`
  await fetch(`${url}/mint/${wallet.address}/1000000000000`)
  direct = directUploader(createGateways([url], 20_000), wallet, 1)
})

afterAll(async () => {
  server.closeAllConnections()
  server.close()
  await closeDatabase()
  process.chdir(ROOT)
})

const sign = async (data: Uint8Array, own: Tag[]) => direct.sign(data, own, await direct.quote(data.length))
const served = async (id: string) => new Uint8Array(await (await fetch(`${url}/${id}`)).arrayBuffer())

test('arlocal takes our transaction, and what it serves passes our check', async () => {
  const upload = await sign(body, tags)
  expect(await direct.send(upload)).toEqual({ outcome: 'accepted' })
  await fetch(`${url}/mine`)
  expect(await served(upload.tx_id)).toEqual(body)
  const header = await (await fetch(`${url}/tx/${upload.tx_id}`)).json()
  expect(await transactionOwner(upload.tx_id, { ...header, data_size: `${header.data_size}` }, body)).toBe(
    wallet.address,
  )
})

test('arlocal refuses one that was changed after signing', async () => {
  const upload = await sign(body, tags)
  const bytes = utf8(JSON.stringify({ ...JSON.parse(fromUtf8(upload.bytes)), reward: '999999999' }))
  expect(await direct.send({ ...upload, bytes })).toMatchObject({ outcome: 'refused' })
})

test('our data item verifies in arbundles, and arlocal unpacks it from a bundle', async () => {
  const addresses = { uploadUrl: url, paymentUrl: url, gatewayUrl: url }
  const turbo = turboUploader(wallet, { ...addresses, timeoutMs: 20_000, sdkFolder: TOOLS })
  const item = await turbo.sign(body, tags, { price: 0n, balance: 0n, microUsd: 0 })
  expect(await load('arbundles').DataItem.verify(Buffer.from(item.bytes))).toBe(true)

  // ANS-104: the count, then each item's size and id, then the items.
  const numbers = Buffer.alloc(64)
  numbers.writeUInt32LE(1, 0)
  numbers.writeUInt32LE(item.bytes.length, 32)
  const bundle = await sign(Buffer.concat([numbers, fromBase64url(item.tx_id), item.bytes]), [
    { name: 'Bundle-Format', value: 'binary' },
    { name: 'Bundle-Version', value: '2.0.0' },
  ])
  expect(await direct.send(bundle)).toEqual({ outcome: 'accepted' })
  await fetch(`${url}/mine`)
  const header = fromBase64url(item.data_item_header as string)
  expect(await dataItemOwner(item.tx_id, header, await served(item.tx_id))).toBe(wallet.address)
})
