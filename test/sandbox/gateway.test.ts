// One file, because each file would have to generate an RSA-4096 wallet of its own.
import { appendFileSync, cpSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { beforeAll, describe, expect, test, vi } from 'vitest'
import type { Search } from '../../core/arweave/gateway.ts'
import type { Tag } from '../../core/arweave/tags.ts'
import { transactionOwner } from '../../core/arweave/transaction.ts'
import { concat, toBase64url, utf8 } from '../../core/bytes.ts'
import { newWallet, type Wallet } from '../core/support/wallet.ts'
import { tempFolder } from './support/folder.ts'
import { type TestGateway, testGateway } from './support/gateway.ts'

const TURBO = '/v1/tx/arweave'
const tags: Tag[] = [{ name: 'App-Name', value: `zażółć ${'x'.repeat(200)}` }]

let wallet: Wallet
beforeAll(async () => {
  wallet = await newWallet()
})

async function posted(gateway: TestGateway, data: string, withTags?: Tag[]): Promise<{ id: string; json: string }> {
  const transaction = await wallet.transaction(data, await gateway.terms(), withTags)
  expect(await gateway.call('/tx', transaction.json)).toEqual({ status: 200, text: 'OK' })
  return transaction
}

const stateOf = async ({ reader }: TestGateway, id: string): Promise<string> =>
  (await reader.locate(id, 'transaction')).state

describe('layer 1', () => {
  test('a transaction is pending, then mined, and reads back as signed', async () => {
    const gateway = await testGateway()
    const { id } = await posted(gateway, 'hello', tags)
    expect(await gateway.call(`/tx/${id}`)).toEqual({ status: 202, text: 'Pending' })
    expect(await stateOf(gateway, id)).toBe('pending')
    expect((await gateway.call(`/${id}`)).text).toBe('hello')

    gateway.mine()
    const height = await gateway.reader.height()
    expect(await gateway.reader.locate(id, 'transaction')).toMatchObject({ block: { height }, confirmations: 1 })
    gateway.mine(9)
    expect(await gateway.reader.locate(id, 'transaction')).toMatchObject({ block: { height }, confirmations: 10 })
    const [header, body] = [await gateway.reader.header(id), await gateway.reader.body(id)]
    expect(header && body && (await transactionOwner(id, header, body))).toBe(wallet.address)
    expect(JSON.parse((await gateway.call(`/block/height/${height}`)).text).txs).toEqual([id])
    expect(gateway.transactions()).toEqual([
      { id, kind: 'transaction', owner: wallet.address, tags, body: utf8('hello'), height, posts: 1 },
    ])
  })

  test.each([
    ['data', toBase64url(utf8('HELLO'))],
    ['id', 'A'.repeat(43)],
    ['reward', '999999999999'],
    ['tags', []],
  ])('a transaction with its %s swapped is refused', async (field, value) => {
    const gateway = await testGateway()
    const { json } = await wallet.transaction('hello', await gateway.terms(), tags)
    const reply = await gateway.call('/tx', JSON.stringify({ ...JSON.parse(json), [field]: value }))
    expect(reply).toEqual({ status: 400, text: expect.stringContaining('verification failed') })
    expect(gateway.transactions()).toEqual([])
  })

  test('a repeat gets 208, even once its anchor has expired', async () => {
    const gateway = await testGateway()
    const { json } = await posted(gateway, 'hello')
    expect((await gateway.call('/tx', json)).status).toBe(208)
    gateway.mine(100)
    expect((await gateway.call('/tx', json)).status).toBe(208)
    expect(gateway.transactions()).toMatchObject([{ posts: 3 }])
  })

  test('a dropped transaction can be posted again until its anchor is 50 blocks deep', async () => {
    const gateway = await testGateway()
    const { id, json } = await posted(gateway, 'hello')
    gateway.drop(id)
    expect(await stateOf(gateway, id)).toBe('unknown')
    gateway.mine(43)
    expect((await gateway.call('/tx', json)).status).toBe(200)
    gateway.drop(id)
    gateway.mine()
    expect(await gateway.call('/tx', json)).toEqual({ status: 400, text: 'Invalid anchor (last_tx).' })
  })

  test('the reward must cover the price, and the balance the reward', async () => {
    const gateway = await testGateway()
    expect(Number((await gateway.call('/price/600')).text) / 1e12).toBeCloseTo(0.0005, 6)
    const { json } = await wallet.transaction('hello', await gateway.terms())
    gateway.setPrice(1e10)
    expect(await gateway.call('/tx', json)).toEqual({ status: 400, text: expect.stringContaining('below the price') })
    gateway.setPrice(1)
    gateway.setBalance('7')
    expect((await gateway.call(`/wallet/${wallet.address}/balance`)).text).toBe('7')
    expect(await gateway.call('/tx', json)).toEqual({ status: 400, text: expect.stringContaining('Insufficient') })
  })

  test.each([
    ['/tx', '{"format":', 400, 'malformed JSON'],
    ['/tx', '{"format":1}', 400, 'format'],
    ['/tx', ' '.repeat(2 << 20), 413, 'larger than'],
    [TURBO, 'nonsense', 400, 'Invalid data item'],
    ['/price/many', undefined, 400, 'whole number'],
    ['/tx/short/status', undefined, 400, '43 characters'],
    ['/block/height/999', undefined, 404, 'Not Found'],
  ])('bad input %# to %s is refused with its cause', async (path, body, status, cause) => {
    expect(await (await testGateway()).call(path, body)).toEqual({ status, text: expect.stringContaining(cause) })
  })

  test('browsers may read', async () => {
    const { url } = await testGateway()
    const headers = { origin: 'http://127.0.0.1', 'access-control-request-method': 'POST' }
    for (const [method, path] of [
      ['GET', '/info'],
      ['GET', `/raw/${'A'.repeat(43)}`],
      ['OPTIONS', '/graphql'],
    ]) {
      expect((await fetch(`${url}${path}`, { method, headers })).headers.get('access-control-allow-origin')).toBe('*')
    }
  })
})

describe('the chain', () => {
  test.each([false, true])('orphaning replaces a block and those above it (requeue: %s)', async (requeue) => {
    const gateway = await testGateway()
    const ids: string[] = []
    for (const data of ['below', 'victim', 'above']) {
      ids.push((await posted(gateway, data)).id)
      gateway.mine()
    }
    const victim = ids[1] as string
    const { block_indep_hash } = JSON.parse((await gateway.call(`/tx/${victim}/status`)).text)
    const height = await gateway.reader.height()
    const states = (): Promise<string[]> => Promise.all(ids.map((id) => stateOf(gateway, id)))

    gateway.orphan(victim, { requeue })
    expect(await states()).toEqual(['mined', requeue ? 'pending' : 'unknown', 'pending'])
    expect((await gateway.call(`/block/hash/${block_indep_hash}`)).status).toBe(404)
    expect(await gateway.reader.height()).toBe(height)
    gateway.mine()
    expect(await states()).toEqual(['mined', requeue ? 'mined' : 'unknown', 'mined'])
  })

  test('blocks come by themselves until the last transaction has 60 confirmations', async () => {
    const gateway = await testGateway({ blockIntervalMs: 1 })
    const idle = await gateway.reader.height()
    gateway.setMining(false)
    const { id } = await posted(gateway, 'hello')
    expect(await stateOf(gateway, id)).toBe('pending')
    gateway.setMining(true)
    await vi.waitFor(async () => expect(await gateway.reader.height()).toBe(idle + 60), 30_000)
    await delay(30)
    expect(await gateway.reader.height()).toBe(idle + 60)
  })

  test('an idle chain grows again when it refuses an anchor, so that the upload can be seen to have expired', async () => {
    const gateway = await testGateway({ blockIntervalMs: 1 })
    const { json } = await wallet.transaction('hello', await gateway.terms())
    gateway.mine(44)
    const idle = await gateway.reader.height()
    expect((await gateway.call('/tx', json)).status).toBe(400)
    await vi.waitFor(async () => expect(await gateway.reader.height()).toBe(idle + 50), 30_000)
  })

  test('what was acknowledged survives a crash in mid-write', async () => {
    const [folder, crashed] = [tempFolder(), tempFolder()]
    const first = await testGateway({ folder })
    const [mined, orphaned] = [await posted(first, 'mined'), await posted(first, 'orphaned')]
    first.mine(2)
    first.orphan(orphaned.id)
    first.mine()
    await first.call('/tx', mined.json)
    await first.call(TURBO, (await wallet.dataItem('pending', tags)).bytes)
    cpSync(folder, crashed, { recursive: true }) // The files as kill -9 would leave them.
    appendFileSync(join(crashed, 'gateway.jsonl'), '[{"type":"blo')

    const second = await testGateway({ folder: crashed })
    expect(second.transactions()).toEqual(first.transactions())
    expect(await second.call(`/tx/${mined.id}/status`)).toEqual(await first.call(`/tx/${mined.id}/status`))
    second.mine()
    await second.stop()
    const third = await testGateway({ folder: crashed })
    expect(third.transactions().map(({ height }) => height)).toEqual([9, 10])
  })
})

describe('Turbo', () => {
  test('a data item is found through the index and /raw, never through /tx', async () => {
    const gateway = await testGateway()
    const { id, bytes } = await wallet.dataItem('hello', tags)
    expect(JSON.parse((await gateway.call(TURBO, bytes)).text)).toMatchObject({ id, owner: wallet.address })
    expect(await gateway.call(TURBO, bytes)).toEqual({ status: 202, text: expect.stringContaining('already') })
    expect(await gateway.reader.locate(id, 'data_item')).toEqual({ state: 'pending' })
    gateway.mine(3)
    expect(await gateway.reader.locate(id, 'data_item')).toMatchObject({ state: 'mined', confirmations: 3 })
    expect((await gateway.call(`/raw/${id}`)).text).toBe('hello')
    expect(await gateway.reader.header(id)).toBeUndefined()
    expect(await stateOf(gateway, id)).toBe('unknown')
    expect(gateway.transactions()).toMatchObject([{ kind: 'data_item', tags, posts: 2 }])
  })

  test('a changed, miscounted or unpaid item is refused', async () => {
    const gateway = await testGateway()
    const { bytes } = await wallet.dataItem('hello')
    expect((await gateway.call(TURBO, concat(bytes, utf8('!')))).text).toContain('signature')
    expect((await gateway.call(TURBO, (await wallet.dataItem('hello', tags, 2)).bytes)).text).toContain('2 tags')
    gateway.setBalance('0')
    expect((await gateway.call(TURBO, bytes)).status).toBe(402)
    expect(gateway.transactions()).toEqual([])
  })

  test('a 2 KB item costs a fraction of a cent', async () => {
    const gateway = await testGateway()
    const read = async (path: string) => JSON.parse((await gateway.call(path)).text)
    const [rates, price] = [await read('/v1/rates'), await read('/v1/price/bytes/2048')]
    const cents = (100 * rates.fiat.usd * Number(price.winc)) / Number(rates.winc)
    expect(cents).toBeGreaterThan(0)
    expect(cents).toBeLessThan(1)
    expect((await read(`/v1/account/balance/arweave?address=${wallet.address}`)).winc).toMatch(/^[1-9]\d+$/)
  })
})

describe('GraphQL', () => {
  test('filters, sorts and pages', async () => {
    const gateway = await testGateway()
    const items = await Promise.all(Array.from({ length: 103 }, (_, n) => wallet.dataItem(`${n}`, n % 50 ? [] : tags)))
    for (const [n, { bytes }] of items.entries()) {
      await gateway.call(TURBO, bytes)
      if (n % 10 === 9) gateway.mine()
    }
    const ids = items.map(({ id }) => id)
    async function search(filter: Search): Promise<string[]> {
      const found: string[] = []
      for await (const { id } of gateway.reader.search(filter)) found.push(id)
      return found
    }
    expect(await search({ owners: [wallet.address] })).toEqual(ids)
    expect(await search({ owners: ['A'.repeat(43)] })).toEqual([])
    expect(await search({ tags })).toEqual([ids[0], ids[50], ids[100]])

    async function inline(args: string): Promise<{ node: { id: string } }[]> {
      const query = `{ transactions${args} { edges { node { id block { id height timestamp } bundledIn { id } } } } }`
      return JSON.parse((await gateway.call('/graphql', JSON.stringify({ query }))).text).data.transactions.edges
    }
    expect((await inline('')).map(({ node }) => node.id)).toEqual(ids.slice(-10).reverse())
    expect(await inline('(first: 1000)')).toHaveLength(100)
    expect(await inline(`(ids: ["${ids[102]}", "${ids[0]}"], sort: HEIGHT_ASC)`)).toMatchObject([
      { node: { id: ids[0], block: { height: 7 }, bundledIn: { id: expect.any(String) } } },
      { node: { id: ids[102], block: null, bundledIn: null } },
    ])
  })

  test.each([
    ['{ blocks { edges { cursor } } }', 'blocks'],
    ['{ transactions(recipients: ["a"]) { edges { cursor } } }', 'recipients'],
    ['{ transactions(after: "x") { edges { cursor } } }', 'cursor'],
    ['{ transactions(ids: [', 'ends too soon'],
    [`{ transactions(ids: ${'['.repeat(100)}`, 'nested'],
  ])('query %# gets errors', async (query, cause) => {
    const { text } = await (await testGateway()).call('/graphql', JSON.stringify({ query }))
    expect(JSON.parse(text)).toEqual({ errors: [{ message: expect.stringContaining(cause) }] })
  })
})

describe.each(['/tx', TURBO])('a fault on an upload to %s', (path) => {
  test.each([
    ['lost_reply', 'no reply', 1],
    ['down', 'no reply', 0],
    ['402', 402, 0],
    ['429', 429, 0],
    ['500', 500, 0],
    ['html', 200, 0],
    ['wrong_id', 200, 0],
  ] as const)('%s gives %s and stores %i', async (kind, outcome, stored) => {
    const gateway = await testGateway()
    const signed = await (path === TURBO
      ? wallet.dataItem('hello')
      : wallet.transaction('hello', await gateway.terms()))
    const body = 'json' in signed ? signed.json : signed.bytes
    gateway.fault({ route: 'upload', kind, times: 1 })
    const reply = await gateway.call(path, body).catch(() => ({ status: 'no reply', text: '' }))
    expect(reply.status).toBe(outcome)
    expect(reply.text).not.toContain(signed.id)
    expect(gateway.transactions()).toHaveLength(stored)
    await gateway.call(path, body)
    expect(gateway.transactions()).toMatchObject([{ id: signed.id, posts: stored + 1 }])
  })
})
