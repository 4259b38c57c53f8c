// What the pages know about the process that serves them.
import { SECOND } from '../../core/time.ts'
import { rememberLast } from '../../infra/memo.ts'
import { degradedComponents, isAnchoringDelayed } from '../../infra/postgres/health.ts'
import { anchoredCheckpoint } from '../../infra/postgres/log.ts'
import type { Found } from '../../infra/postgres/records.ts'
import { MAX_WATERMARK_LAG_SECONDS, readWatermark } from '../../infra/postgres/watermark.ts'
import type { Settings } from '../../infra/settings/settings.ts'
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { PublicDeps } from '../route.ts'

export type RegistrySettings = Pick<Settings, 'degradedAfterMs' | 'batchIntervalMs' | 'sandbox'>

export type Conditions = {
  anchoringDelayed: boolean
  /** As in a lookup's `degraded_components`. */
  failing: string[]
  mirrorBehind: boolean
  checkpoint: Checkpoint | undefined
}

export type Site = PublicDeps & {
  /** Absent on a mirror. */
  registry: RegistrySettings | undefined
  conditions(): Promise<Conditions>
}

/** Anyone can ask for a page, so what is the same for all is read once a second at most. */
export function eachSecond<T>(read: () => Promise<T>): () => Promise<T> {
  const remembered = rememberLast<number, T>(read)
  return () => remembered(Math.floor(Date.now() / SECOND))
}

export function createSite(deps: PublicDeps, registry: RegistrySettings | undefined): Site {
  const { database } = deps
  const conditions = eachSecond(async (): Promise<Conditions> => {
    const [anchoringDelayed, failing, problems, anchored] = await Promise.all([
      registry ? isAnchoringDelayed(database, registry.degradedAfterMs) : false,
      registry ? degradedComponents(database, registry.degradedAfterMs) : [],
      registry ? [] : deps.readiness(),
      readWatermark(database).then((watermark) => anchoredCheckpoint(database, watermark)),
    ])
    return { anchoringDelayed, failing, mirrorBehind: problems.length > 0, checkpoint: anchored?.checkpoint }
  })
  return { ...deps, registry, conditions }
}

/** The time through which a missing record means that there is none, or why there is no such time. */
export type Completeness = { through: Timestamp; doubt?: undefined } | { doubt: string }

/** Read `conditions` before `found`, so that a mirror never names a checkpoint that is newer than the records. */
export function completeness({ registry }: Site, conditions: Conditions, found: Omit<Found, 'records'>): Completeness {
  if (found.lagSeconds > MAX_WATERMARK_LAG_SECONDS) return { doubt: 'This server’s view of the present is stale.' }
  if (!registry) {
    const through = conditions.checkpoint?.complete_through
    return through ? { through } : { doubt: 'This mirror has no checkpoint yet, so its copy may lack records.' }
  }
  if (!found.caughtUp) return { doubt: 'The registry is comparing its database with Arweave, and may lack records.' }
  if (conditions.failing.includes('lookup_view')) return { doubt: 'Some anchored records are not visible yet.' }
  return { through: found.watermark }
}
