// Issuing tokens and webhook secrets. Each is shown once: a token is kept as a hash, a secret sealed.
import { randomInt } from 'node:crypto'
import { hash, verify } from '@node-rs/argon2'
import { utf8 } from '../core/bytes.ts'
import { formatToken, type Role, TOKEN_LENGTH, tokenId } from '../core/tokens.ts'
import type { Realm } from '../schemas/records.ts'
import { environmentOf, TOKEN_PREFIX } from './brand.ts'
import { newId } from './ids.ts'
import type { Vault } from './keys/vault.ts'
import { insertAccount, insertToken, type NewToken, storeWebhookSecret } from './postgres/accounts.ts'
import { type Database, inTransaction, type Sql } from './postgres/client.ts'

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789'
const randomText = (length: number): string =>
  Array.from({ length }, () => ALPHABET[randomInt(ALPHABET.length)]).join('')

export const matchesHash = (argon2id: string, token: string): Promise<boolean> => verify(argon2id, token)

type Holder = { account_id: string; role: Role; admin: boolean; lineage?: string }

/** The library's defaults are Argon2id with 19 MiB and two passes. It hashes off the main thread. */
export async function mintToken(realm: Realm, holder: Holder): Promise<{ token: string; row: NewToken }> {
  const token = formatToken(TOKEN_PREFIX, holder.role, environmentOf(realm), randomText(TOKEN_LENGTH))
  const id = tokenId(token)
  return { token, row: { ...holder, id, lineage: holder.lineage ?? id, argon2id: await hash(token) } }
}

export const secretPurpose = (accountId: string): string => `webhook secret of account ${accountId}`

export async function issueWebhookSecret(sql: Sql, vault: Vault, accountId: string): Promise<string> {
  const secret = `whsec_${randomText(43)}`
  await storeWebhookSecret(sql, accountId, vault.seal(secretPurpose(accountId), utf8(secret)))
  return secret
}

export type NewAccount = { account_id: string; role: Role; token: string; webhook_secret: string }

/** An account with its first token, which is an admin token. */
export async function createAccount(
  { database, vault, realm }: { database: Database; vault: Vault; realm: Realm },
  { role, name, email }: { role: Role; name?: string; email?: string },
): Promise<NewAccount> {
  const id = newId()
  const { token, row } = await mintToken(realm, { account_id: id, role, admin: true })
  return inTransaction(database, async (tx) => {
    await insertAccount(tx, { id, role, name: name ?? null, email: email ?? null })
    await insertToken(tx, row)
    return { account_id: id, role, token, webhook_secret: await issueWebhookSecret(tx, vault, id) }
  })
}
