// A deletion, at a publisher's request or on a notice of one.
import { withSignature } from '../../core/spp/canonical.ts'
import { strictest } from '../../core/spp/consent.ts'
import { asRawKey, erasureOf } from '../../core/spp/log.ts'
import { readNotice } from '../../core/spp/notice.ts'
import { type Identity, requireKeyholder } from '../../core/spp/provenance.ts'
import { Refusal } from '../../core/spp/refusal.ts'
import type { RequestSignature } from '../../core/spp/verify-request.ts'
import { noticeDue } from '../../schemas/spp/events.ts'
import type { DeletionNotice, Receipt } from '../../schemas/spp/log.ts'
import { readCatalogs } from '../governance/documents.ts'
import type { Sql } from '../postgres/client.ts'
import { allKeys } from '../postgres/keys.ts'
import * as artifacts from '../postgres/spp/artifacts.ts'
import { insertErasure } from '../postgres/spp/log.ts'
import { allPeers } from '../postgres/spp/peers.ts'
import { findPublisher } from '../postgres/spp/publishers.ts'
import type { Spp } from './context.ts'
import { asSigner, type Ledger } from './ledger.ts'

/** Wipes the artifact, signs the receipt, and tells the peers. The next head lists the erasure on Arweave. */
async function erase(
  spp: Spp,
  ledger: Ledger,
  row: artifacts.ArtifactRow,
  request: RequestSignature,
  at: string,
): Promise<Receipt> {
  const { tx } = ledger
  const receipt = await withSignature(asSigner(await spp.keyring.current(tx)), {
    artifact_id: row.id,
    artifact_hash: row.hash,
    namespace: row.namespace,
    deleted_at: at,
    requester_did: request.did,
    request_digest: request.digest,
    registry_did: ledger.registryDid,
  })
  const notice = { receipt, request: request.evidence }
  await artifacts.wipeArtifacts(tx, [{ id: row.id, change: ledger.nextChange(), notice }])
  await insertErasure(tx, row.erasure, ledger.record('deleted', { ...row, publisher_did: request.did }))
  for (const { url } of await allPeers(tx)) ledger.emit(noticeDue({ peer: url, hash: row.hash, attempt: 0 }))
  return receipt
}

/** To ask again gives the first receipt again. */
export async function deleteArtifact(
  spp: Spp,
  ledger: Ledger,
  id: string,
  who: Identity,
  request: RequestSignature,
): Promise<Receipt> {
  const [row] = await artifacts.readArtifacts(ledger.tx, 'id', [id])
  if (!row) throw new Refusal('unknown', 'there is no such artifact')
  requireKeyholder(await findPublisher(ledger.tx, row.namespace), who, row, ledger.now)
  return row.notice?.receipt ?? erase(spp, ledger, row, request, ledger.now)
}

/** Whose receipts count: our peers', and our own, so that a publisher can show us one that a restore has lost. */
async function receiptKeys(sql: Sql): Promise<string[]> {
  const [own, peers, catalogs] = await Promise.all([allKeys(sql), allPeers(sql), readCatalogs(sql)])
  const stolen = catalogs.at(-1)?.catalog.keys.filter(({ compromised }) => compromised) ?? []
  const sound = own.filter(({ public_key }) => !stolen.some((key) => key.public_key === public_key))
  return [...sound.map(({ public_key }) => asRawKey(public_key)), ...peers.flatMap(({ keys }) => keys)]
}

export type CheckedNotice = { receipt: Receipt; request: RequestSignature }

export const checkNotice = async (sql: Sql, notice: DeletionNotice): Promise<CheckedNotice> => ({
  receipt: notice.receipt,
  request: readNotice(notice, await receiptKeys(sql)),
})

/** For an artifact that never reached us, and now never may. */
const tombstone = (
  { now, nextChange }: Ledger,
  receipt: Receipt,
  { did, publicKey }: Identity,
): artifacts.ArtifactRow => ({
  id: receipt.artifact_id,
  namespace: receipt.namespace,
  erasure: erasureOf(receipt.namespace, receipt.artifact_id),
  hash: receipt.artifact_hash,
  version: 0,
  state: 'claimed',
  verified: true,
  signer: did,
  signing_key: publicKey,
  publisher_did: did,
  source: { kind: 'peer', via: [] },
  own_consent: strictest(),
  consent: strictest(),
  revision: 0,
  stored_at: now,
  expires_at: null,
  change: nextChange(),
  path: null,
  deleted: true,
})

/** A peer's word is taken for the time alone: the request must be one that we would have honoured then. */
export async function applyNotice(spp: Spp, ledger: Ledger, { receipt, request }: CheckedNotice): Promise<Receipt> {
  const { tx } = ledger
  const { namespace, artifact_id: id, deleted_at } = receipt
  const [[held], publisher] = await Promise.all([artifacts.readArtifacts(tx, 'id', [id]), findPublisher(tx, namespace)])
  if (held && held.namespace !== namespace) throw new Refusal('conflict', 'here the id belongs to another namespace')
  if (held?.notice) return held.notice.receipt
  const keys = publisher?.keys.filter(({ did }) => did === request.did).map(({ public_key }) => public_key) ?? []
  if (keys.length === 0) throw new Refusal('forbidden', `${request.did} is not known to have spoken for ${namespace}`)
  const who = { did: request.did, publicKey: request.signingKey(keys) }
  const row = held ?? tombstone(ledger, receipt, who)
  requireKeyholder(publisher, who, row, deleted_at)
  if (!held) {
    // The publisher signed the id alone. The hash is the peer's word, and the log would show it as deleted.
    if (await artifacts.isHashOfAnother(tx, row.hash, id)) throw new Refusal('conflict', "the hash is another id's")
    await artifacts.putArtifacts(tx, [{ ...row, body: null }])
  }
  return erase(spp, ledger, row, request, deleted_at)
}
