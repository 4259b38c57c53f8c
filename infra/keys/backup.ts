// The signing keys, still sealed under the master key. Mirrors and Arweave hold everything else that a restore needs.
import { z } from 'zod'
import { fromBase64, toBase64 } from '../../core/bytes.ts'
import { tryParseJson } from '../../core/json.ts'
import { publicKey } from '../../schemas/primitives.ts'
import { readCatalogs } from '../governance/documents.ts'
import type { Sql, Transaction } from '../postgres/client.ts'
import { allKeys, storeHandle } from '../postgres/keys.ts'

const keyBackup = z.object({
  version: z.literal(1),
  keys: z.array(z.object({ public_key: publicKey, sealed_private_key: z.base64() })),
})
export type KeyBackup = z.infer<typeof keyBackup>

export const parseKeyBackup = (bytes: Uint8Array): KeyBackup | undefined =>
  keyBackup.safeParse(tryParseJson(bytes)).data

export async function backUpKeys(sql: Sql): Promise<KeyBackup> {
  const keys = (await allKeys(sql)).flatMap(({ public_key, sealed_private_key: sealed }) =>
    sealed ? [{ public_key, sealed_private_key: toBase64(sealed) }] : [],
  )
  return { version: 1, keys }
}

/** A key that the newest catalog has closed stays erased. */
export async function restoreKeys(tx: Transaction, { keys }: KeyBackup): Promise<void> {
  const listed = (await readCatalogs(tx)).at(-1)?.catalog.keys ?? []
  for (const { number, public_key, sealed_private_key } of await allKeys(tx)) {
    const kept = keys.find((key) => key.public_key === public_key)
    if (kept && !sealed_private_key && listed[number - 1]?.valid_until === null) {
      await storeHandle(tx, number, fromBase64(kept.sealed_private_key))
    }
  }
}
