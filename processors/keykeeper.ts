// Takes the later steps of a rotation, a compromise and the wind-down, each when what it waits for has happened.
import { closeKeys } from '../core/catalog-changes.ts'
import { signStatement } from '../core/signing.ts'
import { later } from '../core/time.ts'
import {
  type Authority,
  isSettled,
  issueCatalog,
  publish,
  readCatalogs,
  type StoredCatalog,
} from '../infra/governance/documents.ts'
import { vouchFor } from '../infra/governance/reattestation.ts'
import { declareWindDown, WIND_DOWN_TYPE } from '../infra/governance/wind-down.ts'
import { newId } from '../infra/ids.ts'
import { nextUnarchivedBatch } from '../infra/postgres/batches.ts'
import { lock, type Transaction } from '../infra/postgres/client.ts'
import { readSwitches } from '../infra/postgres/deployment.ts'
import { documentsOfType, latestBlockTime } from '../infra/postgres/documents.ts'
import * as stored from '../infra/postgres/keys.ts'
import { isLogBehind } from '../infra/postgres/log.ts'
import { readWatermark, stamp } from '../infra/postgres/watermark.ts'
import type { AnchoringSettings } from '../infra/settings/anchoring.ts'
import type { Reattestation } from '../schemas/catalog.ts'
import { checkpointDue, type EventOf, keysDue, type Outgoing } from '../schemas/events.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = Authority & { anchoring: AnchoringSettings; archiveRecords: boolean }
type Situation = Deps & { tx: Transaction; latest: StoredCatalog; now: Timestamp }

const isDrained = async (tx: Transaction, numbers: number[]): Promise<boolean> =>
  !(await stored.hasUnfinishedDocuments(tx, numbers)) && !(await stored.hasUnbatchedRecords(tx, numbers))

async function erase(tx: Transaction, numbers: number[]): Promise<void> {
  for (const number of numbers) await stored.storeHandle(tx, number, null)
}

/** Late enough for every block that holds our documents, even one whose clock is ahead. */
const closingTime = async ({ tx, now }: Situation): Promise<Timestamp> => later(now, (await latestBlockTime(tx)) ?? now)

/** Closes the old keys' windows once nothing that they signed can move to a later block. */
async function retire(situation: Situation, numbers: number[]): Promise<Outgoing[]> {
  const { tx, realm, keyring, now, latest } = situation
  if (!(await isDrained(tx, numbers))) return []
  const { keys, wallets } = latest.catalog
  const closed = [...closeKeys(keys.slice(0, -1), await closingTime(situation)), ...keys.slice(-1)]
  await erase(tx, numbers)
  const signers = { key: await keyring.current(tx), issuedAt: now }
  return [await issueCatalog(tx, realm, { reason: 'retirement', keys: closed, wallets }, signers)]
}

/** The new key vouches for every batch that rests on a stolen one, once the last such batch has closed. */
async function reattest({ tx, realm, keyring, now, latest }: Situation, numbers: number[]): Promise<Outgoing[]> {
  if (await stored.hasUnbatchedRecords(tx, numbers)) return []
  await erase(tx, numbers)
  const { link, ...vouched } = await vouchFor(tx, latest.catalog)
  if (vouched.batch_count === 0) return []
  const key = await keyring.current(tx)
  const statement: Reattestation = await signStatement(key, {
    version: 1,
    type: 'registry_reattestation',
    issued_at: now,
    ...vouched,
    ...realm,
  })
  const id = newId()
  const event = await publish(tx, key, statement, id)
  await link(id)
  return [event]
}

/** Whether the last key must still sign a checkpoint or an archive. */
const owesPublicRecord = async ({ tx, archiveRecords }: Situation): Promise<boolean> =>
  (await isLogBehind(tx)) || (archiveRecords && (await nextUnarchivedBatch(tx)) !== undefined)

/** First the list of all batches, then the catalog that closes the last key, whose private half is then erased. */
async function windDown(situation: Situation, numbers: number[]): Promise<Outgoing[]> {
  const { tx, realm, keyring, anchoring, latest, now } = situation
  if (!(await isDrained(tx, numbers)) || (await owesPublicRecord(situation))) return []
  const key = await keyring.current(tx)
  // A declaration by a key that has since been stolen is made again.
  const declared = (await documentsOfType(tx, WIND_DOWN_TYPE, 'now')).at(-1)?.key_number === key.number
  if (!declared) return declareWindDown(tx, situation, anchoring.maxPayloadBytes)
  await erase(tx, numbers)
  // The stamp is above every lookup_at that this key has signed.
  const until = await closingTime({ ...situation, now: await stamp(tx) })
  const change = {
    reason: 'wind_down' as const,
    keys: closeKeys(latest.catalog.keys, until),
    wallets: latest.catalog.wallets,
  }
  return [await issueCatalog(tx, realm, change, { key, issuedAt: now })]
}

/** Returns what the step emits, or undefined when no step is left. */
async function nextStep(situation: Situation): Promise<Outgoing[] | undefined> {
  const { tx, latest, now } = situation
  const keys = await stored.allKeys(tx)
  const newest = keys.at(-1) as stored.KeyRow
  if (newest.active_from === null) {
    if (isSettled(await readCatalogs(tx))) await stored.activateKey(tx, newest.number, await stamp(tx))
    return []
  }
  // Until then lookups are attested with the old key, and one that has just begun still needs it.
  if (newest.active_from >= now) return []

  const old = keys.filter((key) => key !== newest && key.sealed_private_key).map(({ number }) => number)
  const stolen = old.filter((number) => latest.catalog.keys[number - 1]?.compromised)
  if (stolen.length > 0) return reattest(situation, stolen)
  if (old.length > 0) return retire(situation, old)
  if (!newest.sealed_private_key || !(await readSwitches(tx)).winding_down_since) return undefined
  const everyKey = keys.map(({ number }) => number)
  return windDown(situation, everyKey)
}

export const keykeeper = (deps: Deps): Processor<EventOf<typeof keysDue>> => ({
  name: 'keykeeper',
  consumes: keysDue,
  async handle(_events, tx) {
    await lock(tx, 'keys')
    const latest = (await readCatalogs(tx)).at(-1)
    const events = latest && (await nextStep({ ...deps, tx, latest, now: await readWatermark(tx) }))
    // A new key signs a checkpoint at once: after a compromise, no proof holds until it has.
    return [checkpointDue({}), ...(events ? [...events, keysDue({}, deps.anchoring.pollIntervalMs)] : [])]
  },
})
