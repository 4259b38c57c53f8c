import { readdir, readFile } from 'node:fs/promises'
import type { Realm } from '../../schemas/records.ts'
import { describeError, OperatorError } from '../errors.ts'
import type { Stoppable } from '../loops.ts'
import { connectPostgres, type Database, inTransaction, lock, one, type Sql } from './client.ts'

const FOLDER = new URL('./migrations/', import.meta.url)

/** Applies what is missing, all or nothing. Processes that start together take turns, and all but one find no work. */
async function migrate(database: Database): Promise<void> {
  const names = (await readdir(FOLDER)).filter((name) => name.endsWith('.sql')).sort()
  await inTransaction(database, async (tx) => {
    await lock(tx, 'migrations')
    await tx`create table if not exists migrations (name text primary key, applied_at timestamptz not null default now())`
    const applied = (await tx<{ name: string }[]>`select name from migrations`).map(({ name }) => name)
    const unknown = applied.find((name) => !names.includes(name))
    if (unknown) throw new OperatorError(`the database belongs to a newer release (it has migration ${unknown})`)
    for (const name of names.filter((name) => !applied.includes(name))) {
      await tx.unsafe(await readFile(new URL(name, FOLDER), 'utf8')).simple()
      await tx`insert into migrations (name) values (${name})`
    }
  })
}

/** Connects, and brings the schema up to date. */
export async function openDatabase(url: string, connections?: number): Promise<Stoppable & { database: Database }> {
  let database: Database | undefined
  const stop = async (): Promise<void> => database?.end({ timeout: 2 })
  try {
    database = connectPostgres(url, connections)
    await migrate(database)
    return { database, stop }
  } catch (error) {
    await stop()
    throw error instanceof OperatorError ? error : new OperatorError(`cannot use the database: ${describeError(error)}`)
  }
}

export const storedRealm = async (sql: Sql): Promise<Realm | undefined> =>
  (await sql<Realm[]>`select app, network from deployment`)[0]

/** Ties a new database to one app and network, and refuses one that is tied to another. */
export async function claimDatabase(sql: Sql, { app, network }: Realm): Promise<void> {
  await sql`insert into deployment (app, network) values (${app}, ${network}) on conflict do nothing`
  const stored = one(await sql<Realm[]>`select app, network from deployment`)
  if (stored.app !== app || stored.network !== network) {
    throw new OperatorError(`the database holds the records of the network "${stored.network}", not "${network}"`)
  }
}
