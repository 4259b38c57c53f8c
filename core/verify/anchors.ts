// What the caller's gateway says about an anchor. The URL in the evidence is never fetched.
import type { Anchor } from '../../schemas/evidence.ts'
import { dataItemOwner } from '../arweave/data-item.ts'
import { type Block, type Gateway, GatewayError } from '../arweave/gateway.ts'
import { transactionOwner } from '../arweave/transaction.ts'
import { fromBase64url } from '../bytes.ts'
import { tryParseJson } from '../json.ts'
import { invalid, undetermined } from './report.ts'

export type AnchoredDocument = { owner: string; json: unknown }

function decodeHeader(text: string): Uint8Array {
  try {
    return fromBase64url(text)
  } catch {
    throw invalid('MALFORMED', 'data_item_header is not base64url')
  }
}

/** The anchor's body, once its signature shows that it belongs to the transaction id. */
export async function fetchDocument(gateway: Gateway, anchor: Anchor): Promise<AnchoredDocument> {
  const txId = anchor.arweave_tx_id
  const notFound = undetermined('ANCHOR_NOT_FOUND', `the gateway does not have transaction ${txId}`)
  const body = await gateway.body(txId)
  if (!body) throw notFound

  let owner: string | undefined
  if (anchor.data_item_header === undefined) {
    const header = await gateway.header(txId)
    if (!header) throw notFound
    owner = await transactionOwner(txId, header, body)
  } else {
    owner = await dataItemOwner(txId, decodeHeader(anchor.data_item_header), body)
  }

  const json = tryParseJson(body)
  if (owner) return { owner, json }
  // An error page with status 200 is the gateway's failure. A document that the id does not commit to is a forgery.
  const posesAsDocument = typeof json === 'object' && json !== null && 'registry_signature' in json
  if (posesAsDocument) throw invalid('BODY_MISMATCH', `the body served for ${txId} does not belong to that id`)
  throw new GatewayError(`the gateway served something else in place of ${txId}`)
}

/** The body of an upload that the gateway's index attributes to the registry, which uploads nothing but JSON. */
export async function fetchJson(gateway: Gateway, txId: string): Promise<unknown> {
  const body = await gateway.body(txId)
  const json = body && tryParseJson(body)
  if (typeof json === 'object' && json !== null && 'registry_signature' in json) return json
  throw new GatewayError(`the gateway lists ${txId} but does not serve it as a document of the registry`)
}

export async function fetchIndexed(gateway: Gateway, { arweave_tx_id: txId }: Anchor): Promise<AnchoredDocument> {
  for await (const { id, owner } of gateway.search({ ids: [txId] })) {
    if (id === txId) return { owner, json: await fetchJson(gateway, txId) }
  }
  throw undetermined('ANCHOR_NOT_FOUND', `the gateway does not have transaction ${txId}`)
}

export async function fetchBlock(gateway: Gateway, anchor: Anchor): Promise<Block> {
  const txId = anchor.arweave_tx_id
  const location = await gateway.locate(txId, anchor.data_item_header === undefined ? 'transaction' : 'data_item')
  if (location.state === 'mined') return location.block
  throw undetermined('ANCHOR_NOT_FOUND', `the gateway knows no block that holds ${txId}`)
}

export function requireClaimedBlock(anchor: Anchor, block: Block): void {
  const sameBlock = (anchor.arweave_block_hash ?? block.hash) === block.hash
  if (sameBlock && anchor.arweave_block_height === block.height && anchor.arweave_block_timestamp === block.timestamp) {
    return
  }
  const actual = `the gateway has the transaction in block ${block.height} of ${block.timestamp}`
  const moved = anchor.arweave_block_hash ? !sameBlock : anchor.arweave_block_height !== block.height
  if (moved && anchor.final === false) {
    throw undetermined('BLOCK_MOVED', `the anchor was not final, and ${actual}: fetch the bundle again`)
  }
  const claimed = `block ${anchor.arweave_block_height} of ${anchor.arweave_block_timestamp}`
  throw invalid('BLOCK_MISMATCH', `${actual}, not in ${sameBlock ? claimed : `block ${anchor.arweave_block_hash}`}`)
}
