// Whether a registry or a mirror can serve, and what it answers until it has started.
import { SAFETY_HEADERS } from '../api/headers.ts'
import { SECOND } from '../core/time.ts'
import type { Handler } from '../infra/listen.ts'
import { sleep } from '../infra/loops.ts'
import { type Database, databaseNow } from '../infra/postgres/client.ts'
import { MAX_WATERMARK_LAG_SECONDS, readWatermark } from '../infra/postgres/watermark.ts'
import { type Bus, isConnected } from '../streams/connection.ts'

export const starting: Handler = () =>
  Response.json(
    { error: { code: 'REGISTRY_DEGRADED', message: 'the registry is starting' } },
    { status: 503, headers: { ...SAFETY_HEADERS, 'Cache-Control': 'no-store', 'Retry-After': '1' } },
  )

/** Probes share a check that is under way, so that they cannot pile up behind a silent database. */
const checks = new WeakMap<Database, Promise<string[]>>()

export async function problemsOf(database: Database, bus?: Bus): Promise<string[]> {
  const checkDatabase = async (): Promise<string[]> => {
    const lagMs = (await databaseNow(database)) - Date.parse(await readWatermark(database))
    return lagMs > MAX_WATERMARK_LAG_SECONDS * SECOND ? ['the watermark is stale'] : []
  }
  const silent = ['the database is not answering']
  const check = checks.get(database) ?? checkDatabase().finally(() => checks.delete(database))
  checks.set(database, check)
  const [postgres, nats] = await Promise.all([
    Promise.race([check.catch(() => silent), sleep(2 * SECOND).then(() => silent)]),
    bus ? isConnected(bus) : true,
  ])
  return nats ? postgres : [...postgres, 'NATS is not answering']
}
