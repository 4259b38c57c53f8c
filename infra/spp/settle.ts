// Brings artifacts into line with their publisher's present claim, keys and consent.
import { canonicalJson } from '../../core/canonical-json.ts'
import { retentionMs, strictest } from '../../core/spp/consent.ts'
import { isCompromised, stateUnder, stepsBetween } from '../../core/spp/provenance.ts'
import { toTimestamp } from '../../core/time.ts'
import { namespaceChanged } from '../../schemas/spp/events.ts'
import type { State } from '../../schemas/spp/fields.ts'
import * as artifacts from '../postgres/spp/artifacts.ts'
import type { PublisherRow } from '../postgres/spp/publishers.ts'
import { addToIndex, relabel, removeFromIndex } from '../postgres/spp/search.ts'
import type { Ledger } from './ledger.ts'

const BATCH = 200

export const isIndexable = ({ verified, consent }: artifacts.ArtifactRow): boolean => verified && consent.allowIndexing

type Terms = Pick<artifacts.ArtifactRow, 'consent' | 'expires_at' | 'revision'>

/** Retention runs from when this registry stored the version. */
export function termsOf(
  row: Pick<artifacts.ArtifactRow, 'own_consent' | 'stored_at'>,
  publisher?: PublisherRow,
): Terms {
  const consent = strictest(publisher?.consent, row.own_consent)
  const { dataRetention } = consent
  const expires_at = dataRetention ? toTimestamp(Date.parse(row.stored_at) + retentionMs(dataRetention)) : null
  return { consent, expires_at, revision: publisher?.revision ?? 0 }
}

/** Logs each state on the way. */
export function advance(ledger: Ledger, row: artifacts.ArtifactRow, from: State | undefined, to: State): void {
  for (const state of stepsBetween(from, to)) {
    row.state = state
    ledger.record('state_reached', row)
  }
}

function settled(ledger: Ledger, held: artifacts.LiveRow, publisher: PublisherRow): artifacts.LiveRow {
  const row = { ...held, ...termsOf(held, publisher) }
  const earned = stateUnder(publisher, row.path)
  if (earned !== 'reconstructed' && row.state !== 'authoritative') row.publisher_did = publisher.did
  advance(ledger, row, row.state, earned)
  if (row.verified && isCompromised(publisher, row.signing_key)) {
    row.verified = false
    ledger.record('unverified', row)
  }
  const isNews = canonicalJson({ ...row, revision: 0 }) !== canonicalJson({ ...held, revision: 0 })
  return isNews ? { ...row, change: ledger.nextChange() } : row
}

/** Does one batch, which is all of a small namespace, and leaves the rest to the settler. */
export async function settleNamespace(ledger: Ledger, publisher: PublisherRow): Promise<void> {
  const { tx } = ledger
  const { namespace, revision } = publisher
  const held = await artifacts.unsettled(tx, namespace, revision, BATCH)
  if (held.length === 0) return
  const rows = held.map((row) => settled(ledger, row, publisher))
  const idsWhere = (was: boolean, is: boolean): string[] =>
    rows.filter((row, n) => isIndexable(held[n] ?? row) === was && isIndexable(row) === is).map(({ id }) => id)
  await artifacts.updateArtifacts(tx, rows)
  await removeFromIndex(tx, idsWhere(true, false))
  await relabel(tx, idsWhere(true, true))
  const returning = await artifacts.readArtifacts(tx, 'id', idsWhere(false, true))
  await addToIndex(
    tx,
    returning.flatMap(({ body, ...row }) => (body === null ? [] : { ...row, body })),
  )
  if (held.length === BATCH) ledger.emit(namespaceChanged({ namespace }))
}
