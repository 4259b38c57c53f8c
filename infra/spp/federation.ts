// Takes records from a peer. The peer is trusted to say what exists and when a deletion came, and for nothing else.
import { z } from 'zod'
import { signingKey } from '../../core/spp/artifact.ts'
import { keysAt } from '../../core/spp/provenance.ts'
import { conforming, orRefusal, Refusal } from '../../core/spp/refusal.ts'
import { toTimestamp } from '../../core/time.ts'
import { jwk } from '../../schemas/spp/fields.ts'
import { deletionNotice } from '../../schemas/spp/log.ts'
import type { OfferedRecord } from '../../schemas/spp/replies.ts'
import type { PeerRow } from '../postgres/spp/peers.ts'
import { findPublisher } from '../postgres/spp/publishers.ts'
import { applyObservation } from './claims.ts'
import type { Spp } from './context.ts'
import { applyNotice, type CheckedNotice, checkNotice } from './deletions.ts'
import { type Observation, observeNamespace } from './identity.ts'
import { type Arrival, ingest, receive } from './ingest.ts'
import type { Ledger } from './ledger.ts'

const introduction = z.object({
  registry: z.object({ publicKey: jwk }),
  federation: z.object({ allowHarvesting: z.boolean() }),
})

export async function requirePinnedPeer({ web }: Spp, { url, keys }: PeerRow): Promise<void> {
  const { registry, federation } = conforming(
    introduction,
    await web.json(`${url}/.well-known/spp/registry.json`, 64 * 1024),
  )
  if (!keys.includes(registry.publicKey.x))
    throw new Refusal('invalid', `its key ${registry.publicKey.x} is not pinned`)
  if (!federation.allowHarvesting) throw new Refusal('invalid', 'it does not allow harvesting')
}

type Goods = { arrival: Arrival; via: string[] } | { notice: CheckedNotice }

const signedPart = (goods: Goods) =>
  'notice' in goods
    ? { namespace: goods.notice.receipt.namespace, ...goods.notice.request }
    : {
        namespace: goods.arrival.namespace,
        did: goods.arrival.signer,
        signingKey: (keys: string[]) => signingKey(goods.arrival, keys),
      }

/** We read DNS and the well-known file ourselves, unless we know the key. A did:web keeps its name when its key changes. */
export async function observeIfUnknown(
  spp: Spp,
  goods: Goods,
  observe = (namespace: string) => observeNamespace(spp, namespace),
): Promise<Observation | undefined> {
  const signed = signedPart(goods)
  const publisher = await findPublisher(spp.database, signed.namespace)
  const keys = publisher?.lapsed ? [] : keysAt(publisher, signed.did, toTimestamp(Date.now()))
  return (await orRefusal(() => signed.signingKey(keys))) instanceof Refusal ? observe(signed.namespace) : undefined
}

export type Offer = { hash: string; goods: Goods | Refusal; seen?: Observation }

async function unpack(spp: Spp, peer: string, record: OfferedRecord): Promise<Goods> {
  if (record.status === 'deleted') {
    return { notice: await checkNotice(spp.database, conforming(deletionNotice, record.deletion)) }
  }
  const arrival = await receive(spp, record.artifact)
  if (arrival.hash !== record.content_hash)
    throw new Refusal('invalid', 'the record and its artifact differ in their hash')
  return { arrival, via: [...(record.registry?.source.via ?? []).slice(0, 7), peer] }
}

/** The network's half. Each namespace is read at most once, however many of the records are in it. */
export function examine(spp: Spp, peer: string, records: OfferedRecord[]): Promise<Offer[]> {
  const readings = new Map<string, Promise<Observation>>()
  function observeOnce(namespace: string): Promise<Observation> {
    const reading = readings.get(namespace) ?? observeNamespace(spp, namespace)
    readings.set(namespace, reading)
    return reading
  }
  // A tombstone with no request of the publisher's behind it deletes nothing here.
  const substantial = records.filter(({ status, deletion }) => status === 'active' || deletion !== undefined)
  return Promise.all(
    substantial.map(async (record) => {
      const offer = { hash: record.content_hash, goods: await orRefusal(() => unpack(spp, peer, record)) }
      const { goods } = offer
      if (goods instanceof Refusal) return offer
      return { ...offer, seen: await observeIfUnknown(spp, goods, observeOnce) }
    }),
  )
}

export type Taken = { hash: string; isNew: boolean; refusal?: Refusal; mayPassLater: boolean }

/** The database's half. */
export async function take(spp: Spp, ledger: Ledger, { hash, goods, seen }: Offer): Promise<Taken> {
  if (goods instanceof Refusal)
    return { hash, isNew: false, refusal: goods, mayPassLater: goods.kind === 'unavailable' }
  if (seen) await applyObservation(spp, ledger, seen)
  const isNew = await orRefusal(async () =>
    'notice' in goods
      ? Boolean(await applyNotice(spp, ledger, goods.notice))
      : (await ingest(ledger, goods.arrival, { kind: 'peer', via: goods.via })).outcome !== 'unchanged',
  )
  if (!(isNew instanceof Refusal)) return { hash, isNew, mayPassLater: false }
  // The publisher's DNS or files may not have reached us yet.
  const mayPassLater = isNew.kind === 'forbidden' || (seen !== undefined && isNew.kind !== 'conflict')
  return { hash, isNew: false, refusal: seen?.problem ?? isNew, mayPassLater }
}
