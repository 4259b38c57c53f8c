// Which key signs. Every process reads that from Postgres, so a rotation needs no restart.
import type { SigningKey } from '../../core/signing.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { OperatorError } from '../errors.ts'
import { lock, type Sql, type Transaction } from '../postgres/client.ts'
import { activateKey, allKeys, insertKey, type KeyRow } from '../postgres/keys.ts'
import { advanceWatermark } from '../postgres/watermark.ts'
import type { Custody } from './custody.ts'

export type RegistryKey = SigningKey & { number: number }

export type Keyring = {
  /** The key for records and documents. It stays in charge until the transaction ends. */
  current(tx: Transaction): Promise<RegistryKey>
  /** The key for attestations about `moment`. There is none after the wind-down. */
  at(sql: Sql, moment: Timestamp): Promise<RegistryKey | undefined>
  open(row: KeyRow): Promise<RegistryKey>
  /** Stores a new key, which signs nothing until it is activated. */
  add(tx: Transaction): Promise<RegistryKey>
}

export const versionOf = ({ number }: KeyRow): string => `v${number}`

export const activeKey = (keys: KeyRow[], moment?: Timestamp): KeyRow | undefined =>
  keys.findLast(({ active_from }) => active_from !== null && active_from <= (moment ?? active_from))

export function createKeyring(custody: Custody): Keyring {
  const loaded = new Map<string, SigningKey['sign']>()

  async function open(row: KeyRow): Promise<RegistryKey> {
    const { number, public_key: publicKey, sealed_private_key: handle } = row
    if (!handle) throw new OperatorError(`key ${versionOf(row)} is closed, and the registry signs nothing more with it`)
    const sign = loaded.get(publicKey) ?? (await custody.load({ publicKey, handle }))
    loaded.set(publicKey, sign)
    return { number, version: versionOf(row), publicKey, sign }
  }

  /** Reads the keys, and lets go of any whose private half has been erased. */
  async function readKeys(sql: Sql): Promise<KeyRow[]> {
    const keys = await allKeys(sql)
    for (const key of keys) if (!key.sealed_private_key) loaded.delete(key.public_key)
    return keys
  }

  return {
    open,
    async current(tx) {
      await lock(tx, 'keys', 'shared')
      const row = activeKey(await readKeys(tx))
      if (!row) throw new OperatorError('the registry has no signing key: run `akaeon init`')
      return open(row)
    },
    async at(sql, moment) {
      const row = activeKey(await readKeys(sql), moment)
      return row?.sealed_private_key ? open(row) : undefined
    },
    async add(tx) {
      const { publicKey, handle } = await custody.generate()
      return open(await insertKey(tx, publicKey, handle))
    },
  }
}

/** Makes the first key if there is none, and proves that we can open every key there is. Returns the active one. */
export async function ensureSigningKey(tx: Transaction, keyring: Keyring): Promise<KeyRow> {
  await lock(tx, 'keys')
  if ((await allKeys(tx)).length === 0)
    await activateKey(tx, (await keyring.add(tx)).number, await advanceWatermark(tx))
  const keys = await allKeys(tx)
  for (const row of keys.filter((key) => key.sealed_private_key)) await keyring.open(row)
  return activeKey(keys) as KeyRow
}
