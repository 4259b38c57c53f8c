// The first step of each change to the keys. The keykeeper takes the later ones as they fall due.
import { closeKeys, closeStolenSince, openKey } from '../../core/catalog-changes.ts'
import type { KeyCatalog } from '../../schemas/catalog.ts'
import { keysDue, type Outgoing } from '../../schemas/events.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { secretPurpose } from '../credentials.ts'
import { OperatorError } from '../errors.ts'
import { keyPurpose } from '../keys/custody.ts'
import type { RegistryKey } from '../keys/keyring.ts'
import type { Vault } from '../keys/vault.ts'
import { sealedWebhookSecrets, storeWebhookSecret } from '../postgres/accounts.ts'
import { lock, type Transaction } from '../postgres/client.ts'
import { markWindingDown, readSwitches } from '../postgres/deployment.ts'
import { activateKey, allKeys, storeHandle } from '../postgres/keys.ts'
import { enqueue, isScheduled } from '../postgres/outbox.ts'
import { advanceWatermark, stamp } from '../postgres/watermark.ts'
import { type Authority, issueCatalog, readCatalogs } from './documents.ts'

/** Locks the keys, and returns the newest catalog if it can have a successor. */
async function catalogToExtend(tx: Transaction, urgent = false): Promise<KeyCatalog> {
  await lock(tx, 'keys')
  const catalog = (await readCatalogs(tx)).at(-1)?.catalog
  if (!catalog) throw new OperatorError('there is no key catalog yet: start the anchorer with a wallet first')
  if (catalog.reason === 'wind_down' || (!urgent && (await readSwitches(tx)).winding_down_since)) {
    throw new OperatorError('the registry has been wound down, and its keys no longer change')
  }
  if (!urgent && (await allKeys(tx)).at(-1)?.active_from === null) {
    throw new OperatorError('a rotation is under way: wait until its catalog is final (see `akaeon keys list`)')
  }
  return catalog
}

async function handOver(tx: Transaction, events: Outgoing[]): Promise<void> {
  await enqueue(tx, (await isScheduled(tx, keysDue.subject)) ? events : [...events, keysDue({})])
}

/** The old key goes on signing until the catalog that introduces the new one is final, so nobody meets a stranger. */
export async function rotateKey(tx: Transaction, { realm, keyring }: Authority): Promise<RegistryKey> {
  const { keys, wallets } = await catalogToExtend(tx)
  const [endorser, key] = [await keyring.current(tx), await keyring.add(tx)]
  const issuedAt = await advanceWatermark(tx)
  const change = { reason: 'rotation' as const, keys: [...keys, openKey(key, issuedAt)], wallets }
  await handOver(tx, [await issueCatalog(tx, realm, change, { key, endorser, issuedAt })])
  return key
}

/** Every key whose window was open at `since` counts as stolen from then, and the new one signs at once. */
export async function replaceCompromisedKey(
  tx: Transaction,
  { realm, keyring }: Authority,
  { since, wallet }: { since?: Timestamp; wallet?: string },
): Promise<RegistryKey> {
  const { keys, wallets } = await catalogToExtend(tx, true)
  const key = await keyring.add(tx)
  const issuedAt = await advanceWatermark(tx)
  if (since && since > issuedAt) throw new OperatorError('a compromise cannot begin in the future')
  const change = {
    reason: 'compromise' as const,
    keys: [...(since ? closeStolenSince(keys, since) : closeKeys(keys, issuedAt, true)), openKey(key, issuedAt)],
    wallets: [...new Set([...wallets, ...(wallet ? [wallet] : [])])],
  }
  await handOver(tx, [await issueCatalog(tx, realm, change, { key, issuedAt })])
  await activateKey(tx, key.number, await stamp(tx))
  return key
}

/** A listed wallet must upload this catalog, so add the next wallet while the present one still works. */
export async function addWallet(tx: Transaction, { realm, keyring }: Authority, address: string): Promise<void> {
  const { keys, wallets } = await catalogToExtend(tx)
  if (wallets.includes(address)) throw new OperatorError(`wallet ${address} is already in the key catalog`)
  const signers = { key: await keyring.current(tx), issuedAt: await advanceWatermark(tx) }
  await enqueue(tx, [
    await issueCatalog(tx, realm, { reason: 'wallet', keys, wallets: [...wallets, address] }, signers),
  ])
}

export async function beginWindDown(tx: Transaction): Promise<void> {
  await catalogToExtend(tx)
  await markWindingDown(tx)
  await handOver(tx, [])
}

/** Seals every stored secret again, under the first master key. Returns how many there are. */
export async function resealSecrets(tx: Transaction, vault: Vault): Promise<number> {
  await lock(tx, 'keys')
  const reseal = (purpose: string, sealed: Uint8Array): Uint8Array => vault.seal(purpose, vault.open(purpose, sealed))
  let count = 0
  for (const { number, public_key, sealed_private_key: sealed } of await allKeys(tx)) {
    if (!sealed) continue
    await storeHandle(tx, number, reseal(keyPurpose(public_key), sealed))
    count++
  }
  const secrets = await sealedWebhookSecrets(tx)
  for (const { id, sealed } of secrets) await storeWebhookSecret(tx, id, reseal(secretPurpose(id), sealed))
  return count + secrets.length
}
