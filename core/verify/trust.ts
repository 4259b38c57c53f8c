// From the keys that the caller pinned to the keys and wallets that may speak for the registry.
// Catalogs are looked for on Arweave, never taken from the evidence: a forger would leave out the one that exposes him.
import { type CatalogKey, type KeyCatalog, keyCatalog } from '../../schemas/catalog.ts'
import type { Realm } from '../../schemas/records.ts'
import { type Gateway, GatewayError, type Search } from '../arweave/gateway.ts'
import { documentTags, signingKeyTag } from '../arweave/tags.ts'
import { CATALOG_TYPE, follows, isEndorsed, isSelfSigned, newestKey } from '../catalog.ts'
import { tryParseJson } from '../json.ts'

export type AnchoredCatalog = { txId: string; owner: string; catalog: KeyCatalog }

export type Trust = {
  pinned: string[]
  /** The newest catalog that a pinned key leads to. Absent until the registry has anchored one. */
  catalog?: KeyCatalog
  /** A catalog that declares a compromise. No trusted key endorses it, so it can take trust away but give none. */
  compromise?: KeyCatalog
  /** The transactions of all the registry's catalogs that the gateway knows. */
  catalogTxIds: string[]
}

const MAX_CANDIDATES = 1000

async function* minedCatalogs(gateway: Gateway, realm: Realm, filter: Search): AsyncIterable<AnchoredCatalog> {
  let candidates = 0
  const tags = [...documentTags(realm, CATALOG_TYPE), ...(filter.tags ?? [])]
  for await (const { id, owner, block } of gateway.search({ ...filter, tags })) {
    if (++candidates > MAX_CANDIDATES) throw new GatewayError('the gateway lists too many key catalogs to read')
    if (!block) continue
    const body = await gateway.body(id)
    const catalog = body && keyCatalog.safeParse(tryParseJson(body)).data
    if (catalog?.app === realm.app && catalog.network === realm.network && isSelfSigned(catalog)) {
      yield { txId: id, owner, catalog }
    } else if (!body || filter.owners) {
      // Strangers may upload junk under our tags. The registry's wallets do not, so this could be hiding a catalog.
      throw new GatewayError(`the gateway lists the key catalog ${id} but does not serve it`)
    }
  }
}

/** The earliest catalog that `key` signed, uploaded by a wallet it lists. One made later with a stolen key loses. */
async function firstCatalogOf(gateway: Gateway, realm: Realm, key: string): Promise<KeyCatalog | undefined> {
  for await (const { owner, catalog } of minedCatalogs(gateway, realm, { tags: [signingKeyTag(key)] })) {
    if (newestKey(catalog).public_key === key && catalog.wallets.includes(owner)) return catalog
  }
  return undefined
}

type Chain = Pick<Trust, 'compromise' | 'catalogTxIds'> & { catalog: KeyCatalog }

/** A successor needs both the key in charge and a listed wallet, and the earliest anchored one wins. */
async function followChain(gateway: Gateway, realm: Realm, first: KeyCatalog): Promise<Chain> {
  let catalog = first
  let searchedWallets = 0
  let uploads: AnchoredCatalog[] = []
  for (;;) {
    if (catalog.wallets.length > searchedWallets) {
      uploads = []
      for await (const upload of minedCatalogs(gateway, realm, { owners: catalog.wallets })) uploads.push(upload)
      searchedWallets = catalog.wallets.length
    }
    const successors = uploads
      .filter((upload) => catalog.wallets.includes(upload.owner) && follows(catalog, upload.catalog))
      .map((upload) => upload.catalog)
    const compromise = successors.find((next) => next.reason === 'compromise')
    const routine = successors.find((next) => isEndorsed(catalog, next))
    if (compromise || !routine) return { catalog, compromise, catalogTxIds: uploads.map(({ txId }) => txId) }
    catalog = routine
  }
}

export async function resolveTrust(gateway: Gateway | undefined, realm: Realm, pinned: string[]): Promise<Trust> {
  let furthest: Chain | undefined
  for (const key of pinned) {
    const first = gateway && (await firstCatalogOf(gateway, realm, key))
    const chain = first && (await followChain(gateway, realm, first))
    if (chain && chain.catalog.sequence > (furthest?.catalog.sequence ?? 0)) furthest = chain
  }
  return { pinned, catalogTxIds: [], ...furthest }
}

export const listedKey = (catalog: KeyCatalog | undefined, publicKey: string): CatalogKey | undefined =>
  catalog?.keys.find((key) => key.public_key === publicKey)
