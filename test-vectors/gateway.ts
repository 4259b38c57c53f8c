// Answers as an Arweave gateway would that holds one of the states in gateways.json.
import type { Transport } from '../core/arweave/gateway.ts'
import { utf8 } from '../core/bytes.ts'
import type { GatewayState, Gateways, Upload } from './format.ts'

/** Small, so that a verifier must follow cursors. */
const PAGE_SIZE = 2
const NOT_FOUND = { status: 404, body: 'Not Found' }

type Held = Upload & { id: string }
type Filter = { ids?: string[]; owners?: string[]; tags?: { name: string; values: string[] }[]; after?: string }

const json = (value: unknown) => ({ status: 200, body: JSON.stringify(value) })

function search(held: Held[], { ids, owners, tags = [], after }: Filter) {
  const found = held.filter(
    (upload) =>
      (ids?.includes(upload.id) ?? true) &&
      (owners?.includes(upload.owner) ?? true) &&
      tags.every(({ name, values }) => upload.tags.some((tag) => tag.name === name && values.includes(tag.value))),
  )
  const rest = found.slice(found.findIndex(({ id }) => id === after) + 1)
  const edges = rest
    .slice(0, PAGE_SIZE)
    .map(({ id, owner, block }) => ({ cursor: id, node: { id, owner: { address: owner }, block } }))
  return json({ data: { transactions: { pageInfo: { hasNextPage: rest.length > PAGE_SIZE }, edges } } })
}

function answer(held: Held[], path: string, query = '{}') {
  if (path === '/graphql') return search(held, JSON.parse(query).variables)
  if (path === '/info') return json({ height: 2_000_000 })
  for (const { id, body, header, block } of held) {
    if (path === `/raw/${id}`) return { status: 200, body }
    if (header && path === `/tx/${id}`) return json(header)
    if (header && path === `/tx/${id}/status`) {
      if (!block) return { status: 202, body: 'Pending' }
      return json({ block_height: block.height, block_indep_hash: block.id, number_of_confirmations: 50 })
    }
    if (block && path === `/block/hash/${block.id}`) {
      return json({ indep_hash: block.id, height: block.height, timestamp: block.timestamp })
    }
  }
  return NOT_FOUND
}

export function vectorTransport({ uploads, gateways }: Gateways, name: string): Transport {
  const state = gateways[name] as GatewayState
  const held = state.uploads.map((id) => ({ id, ...(uploads[id] as Upload) }))
  return async (path, query) => {
    if (state.down) throw new Error('connection refused')
    const { status, body } = state.replies[path] ?? state.replies['*'] ?? answer(held, path, query)
    return { status, body: utf8(body) }
  }
}
