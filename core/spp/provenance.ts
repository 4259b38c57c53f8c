// Who may speak for a path, which state an artifact has earned, and which of two artifacts gets an id.
import type { Timestamp } from '../../schemas/primitives.ts'
import { STATES, type State } from '../../schemas/spp/fields.ts'
import type { Ingested, PublisherSummary, Source } from '../../schemas/spp/replies.ts'
import { Refusal } from './refusal.ts'
import { isInScope } from './txt.ts'

type Claimant = Pick<PublisherSummary, 'namespace' | 'did' | 'scopes' | 'lapsed' | 'keys'> & {
  auto_adopt: boolean
}
export type Identity = { did: string; publicKey: string }

/** The DID's keys that speak for the namespace at that time. */
export const keysAt = (claimant: Claimant | undefined, did: string, time: Timestamp): string[] =>
  (claimant?.keys ?? [])
    .filter((key) => key.did === did && (key.valid_until === null || time < key.valid_until))
    .map(({ public_key }) => public_key)

export const isCompromised = (claimant: Claimant | undefined, publicKey: string): boolean =>
  claimant?.keys.some((key) => key.compromised && key.public_key === publicKey) ?? false

/** A tombstone has no path. */
type Place = { namespace: string; path: string | null }

/** Enough to delete, which must stay possible after a claim has lapsed. */
export function requireKeyholder(
  claimant: Claimant | undefined,
  who: Identity,
  place: Place,
  time: Timestamp,
): Claimant {
  if (!claimant || !keysAt(claimant, who.did, time).includes(who.publicKey)) {
    throw new Refusal('forbidden', `${who.did} has no valid key for ${place.namespace}: claim the namespace first`)
  }
  if (place.path !== null && !isInScope(claimant.scopes, place.path)) {
    throw new Refusal('forbidden', `the canonical path is outside the scopes of ${place.namespace}: ${claimant.scopes}`)
  }
  return claimant
}

export function requirePublisher(claimant: Claimant | undefined, who: Identity, place: Place, time: Timestamp): void {
  const { lapsed } = requireKeyholder(claimant, who, place, time)
  if (lapsed) throw new Refusal('forbidden', `the claim on ${place.namespace} has lapsed: ${lapsed}`)
}

/** Every state after `from`, up to and including `to`. It is the only way to move, so none is skipped or undone. */
export const stepsBetween = (from: State | undefined, to: State): State[] =>
  STATES.slice(from ? STATES.indexOf(from) + 1 : 0, STATES.indexOf(to) + 1)

/** How far the claim alone takes an artifact at this path. */
export function stateUnder(claimant: Claimant | undefined, path: string): State {
  if (!claimant || claimant.lapsed || !isInScope(claimant.scopes, path)) return 'reconstructed'
  return claimant.auto_adopt ? 'adopted' : 'claimed'
}

type Contender = {
  namespace: string
  hash: string
  version: number
  state: State
  signer: string
  signing_key: string
  source: Pick<Source, 'kind'>
}
type Incumbent = Contender & { verified: boolean; deleted: boolean }

/** What becomes of a verified artifact whose id is taken. */
export function succession(held: Incumbent, next: Contender): Exclude<Ingested['outcome'], 'created'> {
  const conflict = (why: string): Refusal => new Refusal('conflict', why)
  const [isSigned, isFirstHand] = [next.state === 'authoritative', next.source.kind !== 'peer']
  if (held.namespace !== next.namespace) throw conflict('the id belongs to another namespace')
  if (held.hash === next.hash && !held.deleted) {
    const isNewKey = held.signing_key !== next.signing_key && (!held.verified || (isSigned && isFirstHand))
    return isNewKey ? 'signed_again' : 'unchanged'
  }
  if (held.state === 'authoritative' && !isSigned)
    throw conflict("a reconstruction cannot replace a publisher's artifact")
  if (held.state !== 'authoritative' && isSigned) return 'updated'
  if (!isSigned && (held.signer !== next.signer || held.state === 'adopted')) {
    throw conflict('only its reconstructor can update a reconstruction, and only until it is adopted')
  }
  // Whoever stole a key could otherwise lock the id, with the highest version there is.
  if (!held.verified && held.hash !== next.hash) return 'updated'
  const outranksCopy = isFirstHand && held.source.kind === 'peer' && !held.deleted
  if (next.version > held.version || (next.version === held.version && outranksCopy)) return 'updated'
  throw conflict(`version ${held.version} has been stored: an update needs a higher one`)
}
