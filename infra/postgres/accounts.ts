import type { AccountLimits } from '../../core/limits.ts'
import type { Role } from '../../core/tokens.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { milliseconds, one, type Sql, type Transaction } from './client.ts'

export type AccountRow = {
  id: string
  role: Role
  name: string | null
  email: string | null
  limits: AccountLimits
  created_at: Timestamp
  erased_at: Timestamp | null
}

const accounts = (sql: Sql) => sql`select id, role, name, email, limits, created_at, erased_at from accounts`

export const listAccounts = (sql: Sql): Promise<AccountRow[]> => sql<AccountRow[]>`${accounts(sql)} order by id`

export const findAccount = async (sql: Sql, id: string): Promise<AccountRow | undefined> =>
  (await sql<AccountRow[]>`${accounts(sql)} where id = ${id}`)[0]

/** Changes to an account's credentials take turns, so that a rotation cannot slip a new token past a revocation. */
export async function holdAccount(tx: Transaction, id: string): Promise<void> {
  await tx`select from accounts where id = ${id} for no key update`
}

export async function insertAccount(sql: Sql, account: Pick<AccountRow, 'id' | 'role' | 'name' | 'email'>) {
  const { id, role, name, email } = account
  await sql`insert into accounts (id, role, name, email) values (${id}, ${role}, ${name}, ${email})`
}

export async function storeLimits(sql: Sql, id: string, limits: AccountLimits): Promise<void> {
  await sql`update accounts set limits = ${JSON.stringify(limits)}::text::jsonb where id = ${id}`
}

export async function storeWebhookSecret(sql: Sql, id: string, sealed: Uint8Array): Promise<void> {
  await sql`update accounts set sealed_webhook_secret = ${sealed} where id = ${id}`
}

export const sealedWebhookSecrets = (tx: Transaction): Promise<{ id: string; sealed: Uint8Array }[]> =>
  tx<{ id: string; sealed: Uint8Array }[]>`
    select id, sealed_webhook_secret as sealed from accounts where sealed_webhook_secret is not null for no key update`

/** Forgets who is behind an account: its name and address, and the free text and URLs that it submitted. */
export async function erasePerson(tx: Transaction, id: string): Promise<void> {
  await tx`update accounts set name = null, email = null, erased_at = coalesce(erased_at, now()) where id = ${id}`
  await tx`update submissions set webhook_url = null, withdrawal_reason = null where account_id = ${id}`
  await tx`
    update webhook_deliveries set attempts = '[]' from submissions where submissions.id = submission_id and account_id = ${id}`
}

type TokenRow = {
  id: string
  account_id: string
  lineage: string
  role: Role
  admin: boolean
  created_at: Timestamp
  expires_at: Timestamp | null
  state: 'active' | 'rotated' | 'expired' | 'revoked'
}

export type Credential = TokenRow & { argon2id: string; limits: AccountLimits }

const tokenColumns = (sql: Sql) => sql`
  tokens.id, account_id, lineage, role, admin, tokens.created_at, expires_at,
  case when revoked_at is not null then 'revoked' when expires_at <= now() then 'expired'
    when expires_at is not null then 'rotated' else 'active' end as state`

export const findCredential = async (sql: Sql, id: string): Promise<Credential | undefined> =>
  (
    await sql<Credential[]>`
      select ${tokenColumns(sql)}, argon2id, limits from tokens join accounts on accounts.id = account_id
      where tokens.id = ${id}`
  )[0]

export const listTokens = (sql: Sql, accountId?: string): Promise<TokenRow[]> => sql<TokenRow[]>`
  select ${tokenColumns(sql)} from tokens join accounts on accounts.id = account_id
  ${accountId ? sql`where account_id = ${accountId}` : sql``} order by tokens.created_at, tokens.id`

export type NewToken = Pick<Credential, 'id' | 'account_id' | 'lineage' | 'admin' | 'argon2id'>

export async function insertToken(sql: Sql, { id, account_id, lineage, admin, argon2id }: NewToken): Promise<void> {
  await sql`
    insert into tokens (id, account_id, lineage, admin, argon2id)
    values (${id}, ${account_id}, ${lineage}, ${admin}, ${argon2id})`
}

/** Starts a token's last days. Only one rotation can, and it gets the time when they end. */
export async function retireToken(tx: Transaction, id: string, graceMs: number): Promise<Timestamp | undefined> {
  const [row] = await tx<{ expires_at: Timestamp }[]>`
    update tokens set expires_at = now() + ${milliseconds(tx, graceMs)}, revoked_at = case when ${graceMs === 0} then now() end
    where id = ${id} and expires_at is null and revoked_at is null returning expires_at`
  return row?.expires_at
}

/** Revokes one token, or all of an account's. Returns how many there are. */
export async function revokeTokens(sql: Sql, by: 'id' | 'account_id', value: string): Promise<number> {
  return one(
    await sql<{ n: number }[]>`
      with revoked as (update tokens set revoked_at = coalesce(revoked_at, now()) where ${sql(by)} = ${value} returning id)
      select count(*) as n from revoked`,
  ).n
}
