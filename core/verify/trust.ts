// From the keys that the caller pinned to the keys and wallets that may speak for the registry.
// Catalogs are looked for on Arweave, never taken from the evidence: a forger would leave out the one that exposes him.
import { type CatalogKey, type KeyCatalog, keyCatalog } from '../../schemas/catalog.ts'
import type { Realm } from '../../schemas/records.ts'
import { type Block, type Gateway, GatewayError, type Search } from '../arweave/gateway.ts'
import { documentTags, signingKeyTag } from '../arweave/tags.ts'
import { transactionOwner } from '../arweave/transaction.ts'
import { follows, isEndorsed, isSelfSigned, newestKey } from '../catalog.ts'
import { CATALOG_TYPE } from '../document-types.ts'
import { tryParseJson } from '../json.ts'
import { statementHash } from '../messages.ts'
import { DAY } from '../time.ts'
import { undetermined } from './report.ts'

export type AnchoredCatalog = { txId: string; owner: string; catalog: KeyCatalog }

export type Trust = {
  pinned: string[]
  /** The newest catalog that a pinned key leads to. Absent until the registry has anchored one. */
  catalog?: KeyCatalog
  /** The first catalog that declares `catalog`'s own key compromised. The chain cannot be followed past it. */
  compromise?: KeyCatalog
  /** After a compromise, every later catalog, the operator's or a thief's. They can take trust away but give none. */
  disputed?: KeyCatalog[]
  /** The transactions of all the registry's catalogs that the gateway knows. */
  catalogTxIds: string[]
  /** The hashes of `catalog` and of each catalog before it. */
  lineage?: string[]
}

const MAX_CANDIDATES = 1000
/** How far ahead of a key's first catalog a stranger who has only just seen the key might get an upload mined. */
const HEAD_START = DAY

/** A mined upload under the catalog's tags. It has a `catalog` if the gateway served a self-signed one of this realm. */
type Candidate = { txId: string; owner: string; block: Block; body?: Uint8Array; catalog?: KeyCatalog }

async function* candidates(gateway: Gateway, realm: Realm, filter: Search): AsyncIterable<Candidate> {
  let count = 0
  const tags = [...documentTags(realm, CATALOG_TYPE), ...(filter.tags ?? [])]
  for await (const { id, owner, block } of gateway.search({ ...filter, tags })) {
    if (!block) continue
    if (++count > MAX_CANDIDATES) throw new GatewayError('the gateway lists too many key catalogs to read')
    const body = await gateway.body(id).catch(ignoreGatewayError)
    const catalog = body && keyCatalog.safeParse(tryParseJson(body)).data
    const isOurs = catalog?.app === realm.app && catalog.network === realm.network && isSelfSigned(catalog)
    yield { txId: id, owner, block, body, catalog: isOurs ? catalog : undefined }
  }
}

/** A stranger can make an upload that no gateway serves, or that is too large to fetch. */
function ignoreGatewayError(error: unknown): undefined {
  if (!(error instanceof GatewayError)) throw error
}

const notServed = ({ txId }: Candidate): GatewayError =>
  new GatewayError(`the gateway lists the key catalog ${txId} but does not serve it`)

/** Whether the body is really what was uploaded, and not an error page in a catalog's place. */
async function isAsUploaded(gateway: Gateway, { txId, body }: Candidate): Promise<boolean> {
  if (!body) return false
  const header = await gateway.header(txId).catch(ignoreGatewayError)
  return header !== undefined && (await transactionOwner(txId, header, body)) !== undefined
}

/**
 * The earliest catalog that `key` signed, uploaded by a wallet it lists. One made later with a stolen key loses.
 * An upload that cannot be read may be that catalog, so it is passed over only for one mined soon after it.
 */
async function firstCatalogOf(gateway: Gateway, realm: Realm, key: string): Promise<KeyCatalog | undefined> {
  let unread: Candidate | undefined
  for await (const candidate of candidates(gateway, realm, { tags: [signingKeyTag(key)] })) {
    const { owner, block, catalog } = candidate
    if (unread && Date.parse(block.timestamp) - Date.parse(unread.block.timestamp) > HEAD_START) break
    if (catalog && newestKey(catalog).public_key === key && catalog.wallets.includes(owner)) return catalog
    if (!catalog && !unread && !(await isAsUploaded(gateway, candidate))) unread = candidate
  }
  if (unread) throw notServed(unread)
  return undefined
}

async function catalogsFrom(gateway: Gateway, realm: Realm, owners: string[]): Promise<AnchoredCatalog[]> {
  const uploads: AnchoredCatalog[] = []
  for await (const candidate of candidates(gateway, realm, { owners })) {
    const { txId, owner, catalog } = candidate
    // Strangers may upload junk under our tags. The registry's wallets do not, so this could be hiding a catalog.
    if (!catalog) throw notServed(candidate)
    uploads.push({ txId, owner, catalog })
  }
  return uploads
}

/** A successor needs both the key in charge and a listed wallet, and the earliest anchored one wins. */
function walk(catalog: KeyCatalog, uploads: AnchoredCatalog[]): Pick<Trust, 'compromise'> & { catalog: KeyCatalog } {
  const successors = uploads
    .filter((upload) => catalog.wallets.includes(upload.owner) && follows(catalog, upload.catalog))
    .map((upload) => upload.catalog)
  const compromise = successors.find((next) => listedKey(next, newestKey(catalog).public_key)?.compromised)
  const routine = successors.find((next) => isEndorsed(catalog, next))
  return compromise || !routine ? { catalog, compromise } : walk(routine, uploads)
}

function lineageOf(catalog: KeyCatalog, uploads: AnchoredCatalog[]): string[] {
  const previous = uploads.find((upload) => statementHash(upload.catalog) === catalog.previous?.sha256)
  return [statementHash(catalog), ...(previous ? lineageOf(previous.catalog, uploads) : [])]
}

/** Searches again for as long as the catalogs found name more wallets. */
async function followChain(gateway: Gateway, realm: Realm, first: KeyCatalog): Promise<Omit<Trust, 'pinned'>> {
  const wallets = new Set(first.wallets)
  for (;;) {
    const searched = [...wallets]
    const uploads = await catalogsFrom(gateway, realm, searched)
    const { catalog, compromise } = walk(first, uploads)
    const later = uploads.map((upload) => upload.catalog).filter(({ sequence }) => sequence > catalog.sequence)
    const disputed = compromise ? later : []
    for (const wallet of [catalog, ...disputed].flatMap((listing) => listing.wallets)) wallets.add(wallet)
    if (wallets.size === searched.length) {
      const catalogTxIds = uploads.map(({ txId }) => txId)
      return { catalog, compromise, disputed, catalogTxIds, lineage: lineageOf(catalog, uploads) }
    }
  }
}

/** Starts from the newest pinned key, not from the longest chain: whoever stole an older key can lengthen its chain. */
export async function resolveTrust(gateway: Gateway | undefined, realm: Realm, pinned: string[]): Promise<Trust> {
  const found = gateway ? await Promise.all(pinned.map((key) => firstCatalogOf(gateway, realm, key))) : []
  const [newest, ...older] = found.filter((first) => first !== undefined).sort((a, b) => b.sequence - a.sequence)
  if (!gateway || !newest) return { pinned, catalogTxIds: [] }
  const unrelated = older.map(newestKey).find(({ public_key }) => !listedKey(newest, public_key))
  if (unrelated) {
    const keys = `${unrelated.public_key} and ${newestKey(newest).public_key}`
    throw undetermined('CATALOG_NOT_FOUND', `no key catalog links the pinned keys ${keys}: pin only one of them`)
  }
  return { pinned, ...(await followChain(gateway, realm, newest)) }
}

export const listedKey = (catalog: KeyCatalog | undefined, publicKey: string): CatalogKey | undefined =>
  catalog?.keys.find((key) => key.public_key === publicKey)
