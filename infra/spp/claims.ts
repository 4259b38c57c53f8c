// Turns a reading of a namespace into its claim, keys and consent. Claims, daily rechecks and federation all end here.
import { canonicalJson } from '../../core/canonical-json.ts'
import { canonicalBytes, digestOf } from '../../core/spp/canonical.ts'
import { strictest } from '../../core/spp/consent.ts'
import type { Identity } from '../../core/spp/provenance.ts'
import { DAY, earlier, toTimestamp } from '../../core/time.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { recheckDue, sitemapDue } from '../../schemas/spp/events.ts'
import type { LogEvent } from '../../schemas/spp/log.ts'
import { findPublisher, nextHarvestRound, type PublisherRow, savePublisher } from '../postgres/spp/publishers.ts'
import type { Spp } from './context.ts'
import type { Observation } from './identity.ts'
import type { Ledger } from './ledger.ts'
import { settleNamespace } from './settle.ts'

const OVERLAP_MS = DAY

type Keys = PublisherRow['keys']

/** A revoked key ends at once and for good, even if a later file forgets it. */
const revoke = (keys: Keys, revoked: string[], now: Timestamp): Keys =>
  keys.map((key) =>
    !key.compromised && revoked.includes(key.public_key)
      ? { ...key, compromised: true, valid_until: earlier(key.valid_until ?? now, now) }
      : key,
  )

function rotate(keys: Keys, { did, publicKey }: Identity, now: Timestamp): Keys {
  const until = toTimestamp(Date.parse(now) + OVERLAP_MS)
  const others = keys.filter((key) => key.did !== did || key.public_key !== publicKey)
  return [
    ...others.map((key) => ({ ...key, valid_until: key.valid_until ?? until })),
    { did, public_key: publicKey, valid_until: null, compromised: false },
  ]
}

function revised(held: PublisherRow | undefined, seen: Observation, now: Timestamp): PublisherRow | undefined {
  const { namespace, atMs: observed_ms, file, record, problem } = seen
  const keys = revoke(held?.keys ?? [], file?.policies?.revokedKeys ?? [], now)
  const isRevoked = keys.some((key) => key.compromised && key.public_key === record?.publicKey)
  if (!record || isRevoked) {
    if (!held) return undefined
    // Silence changes nothing. Only an answer ends a claim.
    const lapsed = problem?.kind === 'unavailable' ? held.lapsed : (problem?.message ?? 'its key has been revoked')
    return { ...held, keys, lapsed, observed_ms, consent: file ? strictest(file.federation) : held.consent }
  }
  return {
    ...(held ?? { namespace, claimed_at: now, revision: 0, harvest_round: 0, harvest: null }),
    did: record.did,
    name: file.publisher.name,
    scopes: record.scopes,
    auto_adopt: record.autoAdopt,
    consent: strictest(file.federation),
    keys: rotate(keys, record, now),
    sitemap_url: file.endpoints.sitemap,
    lapsed: null,
    observed_ms,
  }
}

/** For each event, the terms whose change it records. The entry holds their digest, with the namespace. */
function termsOf({ keys, scopes, auto_adopt, consent, lapsed }: PublisherRow): [LogEvent, object | undefined][] {
  const revoked = keys.filter((key) => key.compromised).map((key) => key.public_key)
  const { did, public_key } = keys.at(-1) as Keys[number]
  return [
    ['namespace_claimed', lapsed ? undefined : { scopes, auto_adopt }],
    ['claim_lapsed', lapsed ? {} : undefined],
    ['key_rotated', { did, public_key }],
    ['key_compromised', revoked.length > 0 ? { revoked } : undefined],
    ['consent_changed', { consent }],
  ]
}

/** Returns whether anything changed. */
function logChanges(ledger: Ledger, held: PublisherRow | undefined, next: PublisherRow): boolean {
  const before = new Map(held && termsOf(held))
  const changes = termsOf(next).filter(
    ([event, terms]) =>
      terms && (held || event !== 'key_rotated') && canonicalJson(terms) !== canonicalJson(before.get(event) ?? null),
  )
  for (const [event, terms] of changes) {
    const hash = digestOf(canonicalBytes({ namespace: next.namespace, ...terms }))
    ledger.record(event, { hash, state: 'claimed', signer: next.did })
  }
  return changes.length > 0
}

/** Returns the publisher as it now stands, or nothing if the namespace has never had a claim that held. */
export async function applyObservation(spp: Spp, ledger: Ledger, seen: Observation): Promise<PublisherRow | undefined> {
  const { namespace } = seen
  const held = await findPublisher(ledger.tx, namespace)
  if (held && held.observed_ms > seen.atMs) return held
  const next = revised(held, seen, ledger.now)
  if (!next) return undefined
  const hasChanged = logChanges(ledger, held, next)
  if (hasChanged) next.revision++
  await savePublisher(ledger.tx, next)
  if (hasChanged) await settleNamespace(ledger, next)
  if (!held) ledger.emit(recheckDue({ namespace }, spp.settings.recheckIntervalMs))
  return next
}

export async function beginHarvest(ledger: Ledger, { namespace, sitemap_url: url, lapsed, consent }: PublisherRow) {
  const round = await nextHarvestRound(ledger.tx, namespace)
  if (lapsed || !consent.allowCrawling) return
  ledger.emit(sitemapDue({ namespace, round, url, offset: 0, stored: 0, refused: 0, trail: [] }))
}
