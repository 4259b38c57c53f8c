// The files of a stored data set, and the database's way into and out of them.
import { readFile } from 'node:fs/promises'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import type { PrivateKey } from '../../clients/typescript/spp/index.ts'
import { sha256Hex } from '../../core/hash.ts'
import { type Database, inTransaction } from '../../infra/postgres/client.ts'

export const FILES = {
  manifest: 'manifest.json',
  database: 'database.json',
  replies: 'replies.json',
  chain: 'gateway.jsonl',
  auditLog: 'audit-log.jsonl',
  copy: 'local-copy.txt',
}

export type Manifest = {
  warning: string
  stopped_at: string
  url: string
  gateway_url: string
  first_key: string
  test_master_key: string
  test_wallet: string
  test_tokens: Record<'publisher' | 'lab' | 'revoked_lab', string>
  test_webhook_secret: string
  test_spp_key: PrivateKey
  /** The submissions that were still under way. */
  pending_id: string
  unsealed_id: string
  audit_head: string
}

export type SavedReply = { path: string; as?: 'publisher' | 'lab'; body: Record<string, unknown> }

/** `migrations` gives the SHA-256 of each, and a table's rows are lines of COPY's text format. */
export type Dump = {
  migrations: Record<string, string>
  sequences: Record<string, number>
  tables: Record<string, string[]>
}

const migrationText = (name: string) =>
  readFile(new URL(`../../infra/postgres/migrations/${name}`, import.meta.url), 'utf8')

export async function dump(sql: Database): Promise<Dump> {
  const stored: Dump = { migrations: {}, sequences: {}, tables: {} }
  for (const { name } of await sql`select name from migrations order by name`) {
    stored.migrations[name] = sha256Hex(await migrationText(name))
  }
  for (const row of await sql`select * from pg_sequences where last_value is not null order by sequencename`) {
    stored.sequences[row.sequencename] = row.last_value
  }
  for (const { tablename } of await sql`select tablename from pg_tables where schemaname = 'public' order by 1`) {
    const rows = await text(await sql`copy ${sql(tablename)} to stdout`.readable())
    stored.tables[tablename] = rows.split('\n').slice(0, -1)
  }
  return stored
}

/** Leaves an empty database as that release left its own: no later migration is applied. */
export const load = (sql: Database, { migrations, sequences, tables }: Dump): Promise<void> =>
  inTransaction(sql, async (tx) => {
    await tx`create table migrations (name text primary key, applied_at timestamptz not null default now())`
    for (const [name, hash] of Object.entries(migrations)) {
      const statements = await migrationText(name)
      if (sha256Hex(statements) !== hash) {
        throw new Error(`${name} has changed. If it was released, add a migration. If not, run test/releases/make.ts.`)
      }
      await tx.unsafe(statements).simple()
    }
    await tx`set local session_replication_role = replica` // No trigger fires, so the tables load in any order.
    for (const [table, rows] of Object.entries(tables)) {
      await tx`delete from ${tx(table)}`
      const lines = Readable.from(rows.map((row) => Buffer.from(`${row}\n`)))
      if (rows.length > 0) await pipeline(lines, await tx`copy ${tx(table)} from stdin`.writable())
    }
    for (const [name, value] of Object.entries(sequences)) await tx`select setval(${name}::text::regclass, ${value})`
  })
