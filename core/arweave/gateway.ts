// How to read a gateway. The caller supplies the transport, so nothing here touches the network.
import type { z } from 'zod'
import * as replies from '../../schemas/gateway.ts'
import { firstProblem, type Timestamp } from '../../schemas/primitives.ts'
import { tryParseJson } from '../json.ts'
import { SECOND, toTimestamp } from '../time.ts'
import type { Tag } from './tags.ts'

type Reply = { status: number; body: Uint8Array }
/** A GET, or with `json` a POST. It must limit time and size, and throws when there is no reply. */
export type Transport = (path: string, json?: string) => Promise<Reply>

/** The gateway is down, refuses us or talks nonsense. That says nothing about any transaction. */
export class GatewayError extends Error {}

export type Block = { hash: string; height: number; timestamp: Timestamp }
export type Location = { state: 'mined'; block: Block; confirmations: number } | { state: 'pending' | 'unknown' }
export type Indexed = { id: string; owner: string; block: Block | undefined }
export type Search = { ids?: string[]; owners?: string[]; tags?: Tag[]; newestFirst?: boolean }

export type Gateway = {
  body(txId: string): Promise<Uint8Array | undefined>
  header(txId: string): Promise<replies.TransactionHeader | undefined>
  locate(txId: string, kind: 'transaction' | 'data_item'): Promise<Location>
  /** Matching transactions, earliest block first. With `newestFirst`, pending ones lead. */
  search(filter: Search): AsyncIterable<Indexed>
  height(): Promise<number>
}

const searchQuery = (
  sort: string,
): string => `query($ids: [ID!], $owners: [String!], $tags: [TagFilter!], $after: String) {
  transactions(ids: $ids, owners: $owners, tags: $tags, after: $after, first: 100, sort: ${sort}) {
    pageInfo { hasNextPage }
    edges { cursor node { id owner { address } block { id height timestamp } } }
  }
}`
const MAX_PAGES = 10_000

const toBlock = (hash: string, height: number, seconds: number): Block => ({
  hash,
  height,
  timestamp: toTimestamp(seconds * SECOND),
})

export function readGateway(transport: Transport): Gateway {
  async function ask(path: string, expected: number[], json?: string): Promise<Reply> {
    const reply = await transport(path, json).catch((cause: Error) => {
      throw new GatewayError(`the gateway did not answer ${path}: ${cause.message}`, { cause })
    })
    if (!expected.includes(reply.status)) throw new GatewayError(`the gateway answered ${path} with ${reply.status}`)
    return reply
  }

  function parse<T>(path: string, schema: z.ZodType<T>, { body }: Reply): T {
    const parsed = schema.safeParse(tryParseJson(body))
    if (parsed.success) return parsed.data
    throw new GatewayError(`the gateway's answer to ${path} makes no sense (${firstProblem(parsed.error)})`)
  }

  const read = async <T>(path: string, schema: z.ZodType<T>, json?: string): Promise<T> =>
    parse(path, schema, await ask(path, [200], json))

  const height = async (): Promise<number> => (await read('/info', replies.networkInfo)).height

  async function* search({ ids, owners, tags, newestFirst }: Search): AsyncIterable<Indexed> {
    const filter = {
      ids,
      owners,
      tags: tags?.length ? tags.map(({ name, value }) => ({ name, values: [value] })) : undefined,
    }
    let after: string | undefined
    for (let page = 0; page < MAX_PAGES; page++) {
      const query = JSON.stringify({
        query: searchQuery(newestFirst ? 'HEIGHT_DESC' : 'HEIGHT_ASC'),
        variables: { ...filter, after },
      })
      const { edges, pageInfo } = (await read('/graphql', replies.transactionsPage, query)).data.transactions
      for (const { node } of edges) {
        const block = node.block ? toBlock(node.block.id, node.block.height, node.block.timestamp) : undefined
        yield { id: node.id, owner: node.owner.address, block }
      }
      if (!pageInfo.hasNextPage) return
      if (edges.length === 0 || edges.at(-1)?.cursor === after) break
      after = edges.at(-1)?.cursor
    }
    throw new GatewayError("the gateway's search results do not end")
  }

  async function locateTransaction(txId: string): Promise<Location> {
    const path = `/tx/${txId}/status`
    const reply = await ask(path, [200, 202, 404])
    if (reply.status !== 200) return { state: reply.status === 202 ? 'pending' : 'unknown' }
    const status = parse(path, replies.transactionStatus, reply)
    const block = await read(`/block/hash/${status.block_indep_hash}`, replies.block)
    if (block.indep_hash !== status.block_indep_hash || block.height !== status.block_height) {
      throw new GatewayError(`the gateway contradicts itself about the block of ${txId}`)
    }
    const confirmations = status.number_of_confirmations
    return { state: 'mined', block: toBlock(block.indep_hash, block.height, block.timestamp), confirmations }
  }

  /** The status route knows nothing of bundled items; only the index does. */
  async function locateDataItem(txId: string): Promise<Location> {
    for await (const { id, block } of search({ ids: [txId] })) {
      if (id !== txId) throw new GatewayError(`the gateway was asked about ${txId} and answered about ${id}`)
      if (!block) return { state: 'pending' }
      return { state: 'mined', block, confirmations: Math.max(1, (await height()) - block.height + 1) }
    }
    return { state: 'unknown' }
  }

  return {
    async body(txId) {
      const reply = await ask(`/raw/${txId}`, [200, 202, 404])
      return reply.status === 200 ? reply.body : undefined
    },
    async header(txId) {
      const reply = await ask(`/tx/${txId}`, [200, 202, 404])
      return reply.status === 200 ? parse(`/tx/${txId}`, replies.transactionHeader, reply) : undefined
    },
    locate: (txId, kind) => (kind === 'data_item' ? locateDataItem(txId) : locateTransaction(txId)),
    search,
    height,
  }
}
