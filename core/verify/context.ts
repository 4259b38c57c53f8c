import type { Anchor } from '../../schemas/evidence.ts'
import type { Realm } from '../../schemas/records.ts'
import { type Block, type Gateway, GatewayError } from '../arweave/gateway.ts'
import { type AnchoredDocument, fetchBlock, fetchDocument } from './anchors.ts'
import { invalid } from './report.ts'
import { resolveTrust, type Trust } from './trust.ts'

export type VerifierOptions = Realm & {
  /** The registry's public keys in base64, obtained from somewhere other than the evidence. */
  trustedKeys: string[]
  /** Without a gateway no anchor can be checked, and no key is trusted but the pinned ones. */
  gateway?: Gateway
}

/** What the checks may ask of the outside world. Each question is asked once. */
export type Context = {
  realm: Realm
  hasGateway: boolean
  trust(): Promise<Trust>
  document(anchor: Anchor): Promise<AnchoredDocument>
  block(anchor: Anchor): Promise<Block>
}

export function createContext({ app, network, trustedKeys, gateway }: VerifierOptions): Context {
  const realm = { app, network }
  let trust: Promise<Trust> | undefined

  function oncePerAnchor<T>(fetch: (gateway: Gateway, anchor: Anchor) => Promise<T>): (anchor: Anchor) => Promise<T> {
    const answers = new Map<string, Promise<T>>()
    return (anchor) => {
      if (!gateway) return Promise.reject(new GatewayError('no gateway was given'))
      const key = `${anchor.arweave_tx_id} ${anchor.data_item_header}`
      const answer = answers.get(key) ?? fetch(gateway, anchor)
      answers.set(key, answer)
      return answer
    }
  }

  return {
    realm,
    hasGateway: gateway !== undefined,
    trust() {
      trust ??= resolveTrust(gateway, realm, trustedKeys)
      return trust
    },
    document: oncePerAnchor(fetchDocument),
    block: oncePerAnchor(fetchBlock),
  }
}

export function requireRealm(expected: Realm, actual: Realm): void {
  if (actual.app !== expected.app) throw invalid('WRONG_APP', `the app is "${actual.app}", not "${expected.app}"`)
  if (actual.network !== expected.network) {
    throw invalid('WRONG_NETWORK', `the network is "${actual.network}", not "${expected.network}"`)
  }
}
