// A read-only copy of a registry, with its own database and no secret.
import { createPublicApi } from '../api/app.ts'
import type { PublicDeps } from '../api/route.ts'
import { createContext } from '../core/verify/context.ts'
import { Finding, undetermined } from '../core/verify/report.ts'
import { OperatorError } from '../infra/errors.ts'
import { createEvidence } from '../infra/evidence.ts'
import { listen } from '../infra/listen.ts'
import type { Log } from '../infra/log.ts'
import { backoff, loop, type Resources, type Stoppable, withResources } from '../infra/loops.ts'
import { createMetrics } from '../infra/metrics.ts'
import type { Database } from '../infra/postgres/client.ts'
import { halfImportedBatches } from '../infra/postgres/imports.ts'
import { allKeys } from '../infra/postgres/keys.ts'
import { prunePages } from '../infra/postgres/log.ts'
import { claimDatabase, openDatabase } from '../infra/postgres/migrate.ts'
import { deleteExpiredTraffic } from '../infra/postgres/traffic.ts'
import { advanceWatermark, tickWatermark } from '../infra/postgres/watermark.ts'
import { type Follower, follow } from '../infra/replica/follow.ts'
import type { ListenerSettings } from '../infra/settings/settings.ts'
import { openFeed } from './feeds.ts'
import { problemsOf, starting } from './readiness.ts'
import { describeRefusal } from './report.ts'
import type { OnlineTrust } from './trust.ts'

export type MirrorOptions = {
  from: string
  trust: OnlineTrust
  log: Log
  databaseUrl(resources: Resources): Promise<string>
}

type Copy = { database: Database; sync(stopping?: AbortSignal): Promise<number> }

export async function openCopy(resources: Resources, { from, trust, log, databaseUrl }: MirrorOptions): Promise<Copy> {
  const source = await openFeed(resources, from)
  const { database } = resources.add(await openDatabase(await databaseUrl(resources)))
  await claimDatabase(database, trust)
  if ((await allKeys(database)).some((key) => key.sealed_private_key)) {
    throw new OperatorError("this is a registry's own database: a mirror needs one to itself")
  }
  const follower: Follower = { database, log, resumes: false, newContext: () => createContext(trust) }

  async function sync(stopping?: AbortSignal): Promise<number> {
    const position = await follow(follower, source, stopping)
    const [unfinished] = await halfImportedBatches(database)
    if (!unfinished || stopping?.aborted) return position
    const where = `position ${position + 1} of ${source.name}`
    throw undetermined('LOG_UNAVAILABLE', `${where}: the feed ends before the last records of batch ${unfinished}`)
  }
  return { database, sync }
}

type Mirror = Stoppable & { url: string; database: Database }

export const startMirror = (
  options: MirrorOptions & { settings: ListenerSettings; intervalMs: number },
): Promise<Mirror> =>
  withResources(async (resources) => {
    const { settings, trust, log, intervalMs } = options
    let handler = starting
    const listener = resources.add(await listen((request, env) => handler(request, env), settings.host, settings.port))
    const { database, sync } = await openCopy(resources, options)
    await advanceWatermark(database)
    resources.add(tickWatermark(database, log))

    let problem: string | undefined = 'the first copy is not complete yet'
    let failures = 0
    resources.add(
      loop('the mirror', log, async (stopping) => {
        try {
          await sync(stopping)
          problem = undefined
          failures = 0
        } catch (error) {
          // It stays at this message, and goes on serving what it has verified.
          const isBad = error instanceof Finding && error.verdict === 'invalid'
          problem = `${isBad ? 'the feed is refused' : 'the feed cannot be followed'}: ${describeRefusal(error)}`
          log[isBad ? 'error' : 'warn'](problem)
          failures++
        }
        await prunePages(database)
        await deleteExpiredTraffic(database)
        return backoff(failures, intervalMs, 12 * intervalMs)
      }),
    )

    const publicUrl = settings.publicUrl ?? listener.url
    const deps: PublicDeps = {
      settings: { ...settings, realm: { app: trust.app, network: trust.network } },
      publicUrl,
      database,
      log,
      metrics: createMetrics(),
      evidence: createEvidence(database, { publicUrl, gatewayUrl: trust.gatewayUrl }),
      readiness: async () => [...(await problemsOf(database)), ...(problem ? [problem] : [])],
    }
    handler = createPublicApi(deps).fetch
    resources.add(listener) // Requests in progress finish while the database is still there.
    return { url: listener.url, database }
  })
