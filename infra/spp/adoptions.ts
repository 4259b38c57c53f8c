// What a publisher says about artifacts that are already here: that it adopts them, or who owns them.
import { digestOf, isSignedBy, ownershipBytes } from '../../core/spp/canonical.ts'
import { type Identity, requirePublisher } from '../../core/spp/provenance.ts'
import { badField, Refusal } from '../../core/spp/refusal.ts'
import type { Ownership } from '../../schemas/spp/publisher.ts'
import type { Adopted } from '../../schemas/spp/replies.ts'
import { insertOwnership, liveByHash, updateArtifacts } from '../postgres/spp/artifacts.ts'
import { findPublisher, publishersWith } from '../postgres/spp/publishers.ts'
import { relabel } from '../postgres/spp/search.ts'
import type { Spp } from './context.ts'
import { resolveDid } from './identity.ts'
import type { Ledger } from './ledger.ts'
import { advance } from './settle.ts'

/** All or nothing: one artifact outside the signer's scopes refuses the whole list. */
export async function adopt(ledger: Ledger, who: Identity, hashes: string[]): Promise<Adopted> {
  const { tx, now } = ledger
  const [rows, claims] = await Promise.all([liveByHash(tx, hashes), publishersWith(tx, who.did)])
  for (const row of rows)
    requirePublisher(
      claims.find(({ namespace }) => namespace === row.namespace),
      who,
      row,
      now,
    )
  const waiting = rows.filter(({ state }) => state === 'reconstructed' || state === 'claimed')
  for (const row of waiting) {
    Object.assign(row, { publisher_did: who.did, change: ledger.nextChange() })
    advance(ledger, row, row.state, 'adopted')
  }
  await updateArtifacts(tx, waiting)
  await relabel(
    tx,
    waiting.map(({ id }) => id),
  )
  const [held, adopted] = [new Set(rows.map(({ hash }) => hash)), new Set(waiting.map(({ hash }) => hash))]
  return {
    adopted: [...adopted],
    unchanged: hashes.filter((hash) => held.has(hash) && !adopted.has(hash)),
    unknown: hashes.filter((hash) => !held.has(hash)),
  }
}

/** Each issuer has signed, and each signature is an issuer's. */
export async function requireIssuers(spp: Spp, statement: Ownership): Promise<void> {
  const { issuers, signatures } = statement.ownership
  const bytes = ownershipBytes(statement)
  const keys = await Promise.all(issuers.map(({ did }) => resolveDid(spp, did)))
  const signs = (own: string[], { sig }: { sig: string }): boolean => own.some((key) => isSignedBy(key, bytes, sig))
  const allSigned = keys.every((own) => signatures.some((signature) => signs(own, signature)))
  if (!allSigned || !signatures.every((signature) => signs(keys.flat(), signature))) {
    throw badField('/ownership/signatures', 'must be one valid signature from each issuer')
  }
}

/** Only the artifact's publisher can attach a statement to it. Returns its digest, and whether it is new. */
export async function recordOwnership(ledger: Ledger, who: Identity, statement: Ownership) {
  const { artifact_hash } = statement.ownership.subject
  const [row] = await liveByHash(ledger.tx, [artifact_hash])
  if (!row) throw new Refusal('unknown', 'there is no artifact with that hash')
  requirePublisher(await findPublisher(ledger.tx, row.namespace), who, row, ledger.now)
  const digest = digestOf(ownershipBytes(statement))
  const body = JSON.stringify(statement)
  const isNew = await insertOwnership(ledger.tx, { artifact_hash, digest, artifact_id: row.id, body })
  if (isNew) ledger.record('ownership_recorded', { ...row, publisher_did: who.did })
  return { digest, isNew }
}
