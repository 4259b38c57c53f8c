import postgres from 'postgres'

export type Database = postgres.Sql
export type Transaction = postgres.TransactionSql
/** Either of them, for a single statement. */
export type Sql = Database | Transaction

export type Fragment = postgres.Fragment

const TIMESTAMPTZ = 1184
const BIGINT = 20

/**
 * Like libpq, the driver checks no certificate under `require`, and no name under `verify-ca`. Here whoever asks for
 * TLS gets both checks, unless they say `no-verify`.
 */
function sslModeOf(url: string): 'require' | 'verify-full' | undefined {
  const query = new URLSearchParams(/\?(.*)/.exec(url)?.[1])
  const mode = query.get('sslmode') ?? query.get('ssl')
  if (mode === 'disable' || mode === 'false') return undefined
  if (mode === 'no-verify') return 'require'
  const insists = mode === null ? query.has('sslcert') : mode !== 'prefer' && mode !== 'allow'
  return insists || query.has('sslrootcert') ? 'verify-full' : undefined
}

export function connectPostgres(url: string, connections = 10): Database {
  return postgres(url, {
    max: connections,
    ssl: sslModeOf(url),
    connect_timeout: 5,
    query_timeout: 60,
    backoff: () => 0.25,
    onnotice: () => undefined,
    connection: {
      application_name: 'akaeon',
      TimeZone: 'UTC',
      // A process that is frozen inside a transaction must not hold its locks for ever.
      idle_in_transaction_session_timeout: 15_000,
      jit: 'off',
      // A plan outlives the statistics that it was made from, and one batch can make a table a thousand times larger.
      // For the same reason, hot queries fix the order of their joins with `offset 0`.
      enable_seqscan: 'off',
    },
    types: {
      // Rows carry times as the wire does, and every bigint here fits a number.
      time: { to: TIMESTAMPTZ, from: [TIMESTAMPTZ], serialize: String, parse: parseTimestamp },
      bigint: { to: BIGINT, from: [BIGINT], serialize: String, parse: Number },
    },
  }) as Database
}

/** The session is in UTC. */
const parseTimestamp = (text: string): string => `${text.slice(0, 10)}T${text.slice(11, 19)}Z`

export const inTransaction = <T>(database: Database, work: (tx: Transaction) => Promise<T>): Promise<T> =>
  database.begin(work) as Promise<T>

/** The only row of a statement that always returns one. */
export function one<T>(rows: readonly T[]): T {
  if (rows[0] === undefined) throw new Error('expected a row and found none')
  return rows[0]
}

/** Rows as one JSON parameter, for `json_to_recordset`: one round trip however many there are. */
export const asJson = (sql: Sql, rows: readonly object[]) => sql`${JSON.stringify(rows)}::text::json`

export const milliseconds = (sql: Sql, ms: number) => sql`(${ms}::float8 * interval '1 millisecond')`

export const databaseNow = async (sql: Sql): Promise<number> =>
  one(await sql<{ ms: number }[]>`select (extract(epoch from clock_timestamp()) * 1000)::bigint as ms`).ms

const LOCKS = { migrations: 1, keys: 2, window: 3, spend: 4, log: 5, start: 6, feed: 7, archive: 8, dnssec: 20 }
const LOCK_SPACE = 0x616b6165

/** Takes turns with every other process until the transaction ends. Shared holders do not wait for each other. */
export async function lock(tx: Transaction, name: keyof typeof LOCKS, mode?: 'shared'): Promise<void> {
  if (mode) await tx`select pg_advisory_xact_lock_shared(${LOCK_SPACE}::int, ${LOCKS[name]}::int)`
  else await tx`select pg_advisory_xact_lock(${LOCK_SPACE}::int, ${LOCKS[name]}::int)`
}
