import type { Anchor } from '../../schemas/evidence.ts'
import type { Realm } from '../../schemas/records.ts'
import { type Block, type Gateway, GatewayError } from '../arweave/gateway.ts'
import type { Tag } from '../arweave/tags.ts'
import { HOUR } from '../time.ts'
import { type AnchoredDocument, fetchBlock, fetchDocument, fetchIndexed, fetchJson } from './anchors.ts'
import { invalid, undetermined } from './report.ts'
import { resolveTrust, type Trust } from './trust.ts'

export type VerifierOptions = Realm & {
  /** The registry's public keys in base64, obtained from somewhere other than the evidence. */
  trustedKeys: string[]
  /** Without a gateway no anchor can be checked, and no key is trusted but the pinned ones. */
  gateway?: Gateway
  /** Refuse a lookup reply that has no proof. Without this, whoever removes a proof leaves a reply that passes. */
  requireProof?: boolean
  /** How long before a lookup its checkpoint's `complete_through` may be. */
  maxCheckpointAgeMs?: number
}

/** An idle registry anchors one checkpoint a day. */
const DEFAULT_MAX_CHECKPOINT_AGE_MS = 26 * HOUR

/** What the checks may ask of the outside world. Each question is asked once. */
export type Context = {
  realm: Realm
  hasGateway: boolean
  requireProof: boolean
  maxCheckpointAgeMs: number
  trust(): Promise<Trust>
  document(anchor: Anchor): Promise<AnchoredDocument>
  /** The same on the gateway's word alone, for a Turbo item whose signed header is lost. */
  indexed(anchor: Anchor): Promise<AnchoredDocument>
  block(anchor: Anchor): Promise<Block>
  /** What the registry's wallets have had mined with these tags. Without tags, everything. */
  uploads(tags: Tag[]): Promise<Upload[]>
}

export type Upload = { txId: string; block: Block; json: unknown }

async function minedUploads(gateway: Gateway | undefined, trust: Promise<Trust>, tags: Tag[]): Promise<Upload[]> {
  const owners = (await trust).catalog?.wallets
  if (!gateway) throw new GatewayError('no gateway was given')
  if (!owners) throw undetermined('CATALOG_NOT_FOUND', 'the gateway has no key catalog for the pinned key')
  const uploads: Upload[] = []
  for await (const { id, block } of gateway.search({ owners, tags })) {
    if (block) uploads.push({ txId: id, block, json: await fetchJson(gateway, id) })
  }
  return uploads
}

export function createContext(options: VerifierOptions): Context {
  const { app, network, trustedKeys, gateway } = options
  const realm = { app, network }
  const searches = new Map<string, Promise<Upload[]>>()
  let resolved: Promise<Trust> | undefined

  function trust(): Promise<Trust> {
    resolved ??= resolveTrust(gateway, realm, trustedKeys)
    return resolved
  }

  function oncePerAnchor<T>(fetch: (gateway: Gateway, anchor: Anchor) => Promise<T>): (anchor: Anchor) => Promise<T> {
    const answers = new Map<string, Promise<T>>()
    return (anchor) => {
      if (!gateway) return Promise.reject(new GatewayError('no gateway was given'))
      const key = JSON.stringify([anchor.arweave_tx_id, anchor.data_item_header ?? null])
      const answer = answers.get(key) ?? fetch(gateway, anchor)
      answers.set(key, answer)
      return answer
    }
  }

  return {
    realm,
    hasGateway: gateway !== undefined,
    requireProof: options.requireProof ?? false,
    maxCheckpointAgeMs: options.maxCheckpointAgeMs ?? DEFAULT_MAX_CHECKPOINT_AGE_MS,
    trust,
    uploads(tags) {
      const key = JSON.stringify(tags)
      const found = searches.get(key) ?? minedUploads(gateway, trust(), tags)
      searches.set(key, found)
      return found
    },
    document: oncePerAnchor(fetchDocument),
    indexed: oncePerAnchor(fetchIndexed),
    block: oncePerAnchor(fetchBlock),
  }
}

export function requireRealm(expected: Realm, actual: Realm): void {
  if (actual.app !== expected.app) throw invalid('WRONG_APP', `the app is "${actual.app}", not "${expected.app}"`)
  if (actual.network !== expected.network) {
    throw invalid('WRONG_NETWORK', `the network is "${actual.network}", not "${expected.network}"`)
  }
}
