// The SPP registry's routes and stages, for cli/registry.ts to run beside the opt-out registry's.
import type { ApiDeps, Route } from '../../api/route.ts'
import { artifactRoutes } from '../../api/spp/artifacts.ts'
import { claimRoutes } from '../../api/spp/claims.ts'
import { harvestRoutes } from '../../api/spp/harvest.ts'
import { logRoutes } from '../../api/spp/log.ts'
import { searchRoutes } from '../../api/spp/search.ts'
import type { Stoppable } from '../../infra/loops.ts'
import { openSpp } from '../../infra/spp/context.ts'
import { exportHalt } from '../../infra/spp/metrics.ts'
import { puller, pusher, retrier } from '../../processors/spp/federator.ts'
import { harvester } from '../../processors/spp/harvester.ts'
import { sealer } from '../../processors/spp/sealer.ts'
import { sweeper } from '../../processors/spp/sweeper.ts'
import { settler, watcher } from '../../processors/spp/watcher.ts'
import type { AnyProcessor } from '../../streams/processor.ts'

export function wireSpp(deps: ApiDeps): Stoppable & { routes: Route[]; stages(): AnyProcessor[] } {
  const spp = openSpp(deps)
  exportHalt(deps.metrics.registry, deps.database)
  return {
    routes: [searchRoutes, artifactRoutes, claimRoutes, harvestRoutes, logRoutes].flatMap((make) => make(spp)),
    stages: () => [watcher, settler, harvester, puller, retrier, pusher, sealer, sweeper].map((make) => make(spp)),
    stop: spp.stop,
  }
}
