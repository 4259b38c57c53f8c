// What the outside world says about a DID or a namespace. Nothing here writes, and none of it runs in a transaction.
import { didWebUrl, keyOfDidKey, keysOfDocument } from '../../core/spp/did.ts'
import { conforming, orRefusal, Refusal } from '../../core/spp/refusal.ts'
import { parseTxt, type TxtRecord, txtName, wellKnownUrl } from '../../core/spp/txt.ts'
import { toTimestamp } from '../../core/time.ts'
import { type WellKnownFile, wellKnownFile } from '../../schemas/spp/publisher.ts'
import { txtValues } from '../dns/observe.ts'
import type { Resolver } from '../dns/resolver.ts'
import { databaseNow } from '../postgres/client.ts'
import { publishersWith } from '../postgres/spp/publishers.ts'
import type { Spp } from './context.ts'

const MAX_FILE_BYTES = 64 * 1024

export async function resolveDid({ web }: Spp, did: string): Promise<string[]> {
  const key = keyOfDidKey(did)
  if (key) return [key]
  const url = didWebUrl(did)
  if (!url) throw new Refusal('invalid', `${did} is neither an Ed25519 did:key nor a did:web`)
  return keysOfDocument(did, await web.json(url, MAX_FILE_BYTES))
}

/** The keys that may sign a request: the DID's own, and any that a did:web has rotated out within the overlap. */
export async function requestKeys(spp: Spp, did: string): Promise<string[]> {
  const present = await orRefusal(() => resolveDid(spp, did))
  if (present instanceof Refusal) throw new Refusal('unauthenticated', `the keyid does not resolve: ${present.message}`)
  const now = toTimestamp(Date.now())
  const known = didWebUrl(did) ? (await publishersWith(spp.database, did)).flatMap(({ keys }) => keys) : []
  const overlapping = known.filter((key) => key.did === did && key.valid_until !== null && now < key.valid_until)
  return [...present, ...overlapping.map(({ public_key }) => public_key)]
}

/** Our trouble, and not the publisher's. */
export class ResolverSilence extends Refusal {}

async function txtAt(resolver: Resolver, name: string): Promise<string[]> {
  const reply = await resolver.ask({ name, type: 'TXT' }).catch(() => undefined)
  if (!reply) throw new ResolverSilence('unavailable', `the resolver ${resolver.label} gave no answer for ${name}`)
  if (reply.rcode === 'NOERROR' || reply.rcode === 'NXDOMAIN') return txtValues(reply, name)
  throw new Refusal('unavailable', `the resolver ${resolver.label} answered ${reply.rcode} for ${name}`)
}

/** The records that every resolver sees. There can be two while a key is being replaced. */
async function agreedRecords({ resolvers }: Spp, namespace: string): Promise<TxtRecord[]> {
  const name = txtName(namespace)
  const views = await Promise.all(resolvers.map((resolver) => txtAt(resolver, name)))
  const agreed = (views[0] ?? []).filter((value) => views.every((view) => view.includes(value)))
  if (agreed.length === 0 && views.flat().length > 0) {
    throw new Refusal('unavailable', `the resolvers do not agree on ${name} yet`)
  }
  const parsed = await Promise.all(agreed.map((value) => orRefusal(() => parseTxt(value))))
  const records = parsed.filter((record): record is TxtRecord => !(record instanceof Refusal))
  if (records.length === 0) throw parsed[0] ?? new Refusal('invalid', `there is no TXT record at ${name}`)
  return records
}

async function agreeingRecord(
  spp: Spp,
  records: TxtRecord[],
  { publisher, policies }: WellKnownFile,
): Promise<TxtRecord> {
  const { did, publicKeyJwk } = publisher
  const [record, rival] = records.filter((it) => it.did === did && it.publicKey === publicKeyJwk.x)
  if (!record) throw new Refusal('invalid', 'the TXT record and /.well-known/spp.json differ in their DID or key')
  if (rival) throw new Refusal('invalid', 'two TXT records name this key, so its scopes are not clear')
  if (policies?.revokedKeys?.includes(record.publicKey)) throw new Refusal('invalid', 'the file revokes its own key')
  if (!(await resolveDid(spp, did)).includes(record.publicKey))
    throw new Refusal('invalid', `that key is not one of ${did}`)
  return record
}

/** A file can be there without a claim that holds. Its consent and its revocations count even then. */
export type Observation = { namespace: string; atMs: number } & (
  | { file: WellKnownFile; record: TxtRecord; problem?: undefined }
  | { file?: WellKnownFile; record?: undefined; problem: Refusal }
)

export async function observeNamespace(spp: Spp, namespace: string): Promise<Observation> {
  const when = { namespace, atMs: await databaseNow(spp.database) }
  const [records, file] = await Promise.all([
    orRefusal(() => agreedRecords(spp, namespace)),
    orRefusal(async () =>
      conforming(wellKnownFile, await spp.web.json(wellKnownUrl(namespace), MAX_FILE_BYTES), 'spp.json#'),
    ),
  ])
  if (file instanceof Refusal)
    return { ...when, problem: records instanceof Refusal && records.kind === 'invalid' ? records : file }
  const record = records instanceof Refusal ? records : await orRefusal(() => agreeingRecord(spp, records, file))
  return record instanceof Refusal ? { ...when, file, problem: record } : { ...when, file, record }
}
