// The one way in for an artifact, whether it was submitted, harvested or pulled from a peer.
import { utf8 } from '../../core/bytes.ts'
import { sha256Hex } from '../../core/hash.ts'
import { type Candidate, readArtifact, signingKey } from '../../core/spp/artifact.ts'
import { erasureOf } from '../../core/spp/log.ts'
import { isCompromised, keysAt, requirePublisher, stateUnder, succession } from '../../core/spp/provenance.ts'
import { badField, Refusal } from '../../core/spp/refusal.ts'
import { MAX_BODY_BYTES } from '../../schemas/spp/fields.ts'
import type { Ingested, Source } from '../../schemas/spp/replies.ts'
import * as artifacts from '../postgres/spp/artifacts.ts'
import { isErased } from '../postgres/spp/log.ts'
import { findPublisher, type PublisherRow } from '../postgres/spp/publishers.ts'
import { addToIndex, removeFromIndex } from '../postgres/spp/search.ts'
import type { Spp } from './context.ts'
import { resolveDid } from './identity.ts'
import type { Ledger } from './ledger.ts'
import { advance, isIndexable, termsOf } from './settle.ts'

/** A reconstruction comes with the key that signed it. A publisher's key is judged when it is stored. */
export type Arrival = Candidate & { body: string; reconstructorKey?: string }

/** The checks that need no lock, and the only one that may need the network. */
export async function receive(spp: Spp, json: unknown): Promise<Arrival> {
  const candidate = readArtifact(json, spp.settings.specVersions)
  const { artifact, signer } = candidate
  const body = JSON.stringify(artifact)
  if (utf8(body).length > MAX_BODY_BYTES)
    throw new Refusal('invalid', `the artifact is larger than ${MAX_BODY_BYTES} bytes`)
  if (artifact.provenance.mode === 'authoritative') return { ...candidate, body }
  if (artifact.provenance.mode !== 'reconstructed') {
    throw badField(
      '/artifact/provenance/mode',
      'only a claim or an adoption leads there: sign as reconstructed or authoritative',
    )
  }
  if (!spp.settings.reconstructors.includes(signer)) {
    throw new Refusal('forbidden', 'the signer is not a reconstructor that this registry lists')
  }
  return { ...candidate, body, reconstructorKey: signingKey(candidate, await resolveDid(spp, signer)) }
}

function publisherKey({ now }: Ledger, arrival: Arrival, publisher: PublisherRow | undefined): string {
  const { signer: did, namespace, artifact } = arrival
  const keys = keysAt(publisher, did, now)
  if (keys.length === 0)
    throw new Refusal('forbidden', `the signer has no valid key for ${namespace}: claim the namespace first`)
  const publicKey = signingKey(arrival, keys)
  requirePublisher(publisher, { did, publicKey }, arrival, now)
  // Any DID that it has had, since to sign again with a new key leaves the hashed fields as they were.
  const named = artifact.provenance.publisher_did ?? did
  if (!publisher?.keys.some((key) => key.did === named)) {
    throw badField('/artifact/provenance/publisher_did', `is not a DID of ${namespace}`)
  }
  return publicKey
}

/** The row that the artifact would have, if its signer may sign it. */
function authorised(
  ledger: Ledger,
  arrival: Arrival,
  source: Source,
  publisher: PublisherRow | undefined,
): artifacts.LiveRow {
  const { artifact, namespace, path, hash, signer, reconstructorKey } = arrival
  const state = reconstructorKey ? stateUnder(publisher, path) : 'authoritative'
  const own = { own_consent: arrival.consent, stored_at: ledger.now }
  return {
    id: artifact.id,
    version: artifact.version,
    namespace,
    path,
    hash,
    signer,
    state,
    source,
    ...own,
    ...termsOf(own, publisher),
    erasure: erasureOf(namespace, artifact.id),
    signing_key: reconstructorKey ?? publisherKey(ledger, arrival, publisher),
    publisher_did: state === 'authoritative' ? signer : state === 'reconstructed' ? null : (publisher?.did ?? null),
    verified: true,
    deleted: false,
    change: ledger.nextChange(),
  }
}

async function store({ tx }: Ledger, row: artifacts.LiveRow, body: string): Promise<void> {
  await Promise.all([artifacts.putArtifacts(tx, [{ ...row, body }]), removeFromIndex(tx, [row.id])])
  if (isIndexable(row)) await addToIndex(tx, [{ ...row, body }])
}

/** Every refusal comes before the first write, so a caller with a batch can go on to the next artifact. */
export async function ingest(ledger: Ledger, arrival: Arrival, source: Source): Promise<Ingested> {
  const { tx } = ledger
  const { id, version, content } = arrival.artifact
  const [publisher, held] = await Promise.all([findPublisher(tx, arrival.namespace), artifacts.findArtifact(tx, id)])
  const row = authorised(ledger, arrival, source, publisher)
  if (await isErased(tx, row.erasure))
    throw new Refusal('conflict', 'its publisher has deleted this id, which is for good')
  // The settler may not have reached it yet.
  if (held && isCompromised(publisher, held.signing_key)) held.verified = false
  const outcome: Ingested['outcome'] = held ? succession(held, row) : 'created'
  // What is replaced must be in scope too, or a new canonical link would bring any id within reach.
  if (held && !arrival.reconstructorKey) {
    requirePublisher(publisher, { did: row.signer, publicKey: row.signing_key }, held, ledger.now)
  }
  const reply = { id, version, content_hash: row.hash, outcome }

  if (held && outcome === 'unchanged') {
    const isFirstHandNow = held.source.kind === 'peer' && source.kind !== 'peer'
    if (isFirstHandNow) await artifacts.updateArtifacts(tx, [{ ...held, source, change: row.change }])
    return { ...reply, state: held.state }
  }
  if (held && outcome === 'signed_again') {
    // It is the same version, so its retention does not start again.
    const again = { ...row, state: held.state, stored_at: held.stored_at, ...termsOf(held, publisher) }
    ledger.record('signed_again', again)
    await store(ledger, again, arrival.body)
    return { ...reply, state: again.state }
  }

  if (held?.state === 'authoritative') ledger.record('updated', row)
  else advance(ledger, row, undefined, row.state)
  await store(ledger, row, arrival.body)
  const text = { text_sha256: sha256Hex(content.value), text_bytes: utf8(content.value).length }
  await artifacts.insertVersion(tx, {
    id,
    version,
    change: row.change,
    content_hash: row.hash,
    created_at: ledger.now,
    ...text,
  })
  return { ...reply, state: row.state }
}
