// The one place where the parts are wired together.
import type { Hono } from 'hono'
import { createApi } from '../api/app.ts'
import { createOperationsApp } from '../api/operations.ts'
import type { ApiDeps } from '../api/route.ts'
import { createEvidence } from '../infra/evidence.ts'
import { softwareCustody } from '../infra/keys/custody.ts'
import { createKeyring, ensureSigningKey } from '../infra/keys/keyring.ts'
import { createVault } from '../infra/keys/vault.ts'
import { listen } from '../infra/listen.ts'
import type { Log } from '../infra/log.ts'
import { type Resources, type Stoppable, together, withResources } from '../infra/loops.ts'
import { createMetrics } from '../infra/metrics.ts'
import { inTransaction } from '../infra/postgres/client.ts'
import { claimDatabase, openDatabase } from '../infra/postgres/migrate.ts'
import { advanceWatermark, tickWatermark } from '../infra/postgres/watermark.ts'
import { catchUpFor, keepCaughtUp } from '../infra/replica/catch-up.ts'
import type { Settings } from '../infra/settings/settings.ts'
import { connectNats } from '../streams/connection.ts'
import { runReconciler, runRelay } from '../streams/relay.ts'
import { startProcessor } from '../streams/runner.ts'
import { problemsOf, starting } from './readiness.ts'
import type { Role } from './role-names.ts'
import { createUploader, stagesOf } from './roles.ts'

export type Servers = { databaseUrl: string; natsUrl?: string; feedUrl?: string }

export type RegistryOptions = {
  settings: Settings
  roles: Role[]
  log: Log
  /** Called once the ports are ours, so that a port in use is reported before anything slow starts. */
  servers(resources: Resources, needsNats: boolean): Promise<Servers>
  /** The sandbox's helper routes. */
  sandboxRoutes?: Hono
}

export type Registry = Stoppable & Servers & { deps: ApiDeps; url?: string; metricsUrl?: string; publicKey: string }

export const startRegistry = (options: RegistryOptions): Promise<Registry> =>
  withResources(async (resources) => {
    const { settings, roles, log } = options
    const uploader = roles.includes('anchorer') ? createUploader(settings.anchoring) : undefined
    const handlers = { api: starting, operations: starting }
    const open = async (name: keyof typeof handlers, host: string, port: number) =>
      resources.add(await listen((request, env) => handlers[name](request, env), host, port))
    const api = roles.includes('api') ? await open('api', settings.host, settings.port) : undefined
    const operations =
      settings.metricsPort === undefined
        ? undefined
        : await open('operations', settings.metricsHost, settings.metricsPort)

    // An API alone needs no NATS: it writes to the outbox, and any other process relays that.
    const needsNats = roles.some((role) => role !== 'api')
    const servers = await options.servers(resources, needsNats)
    const { databaseUrl, natsUrl } = servers
    const { database } = resources.add(await openDatabase(databaseUrl))
    await claimDatabase(database, settings.realm)
    const vault = createVault(settings.masterKeys)
    const keyring = createKeyring(softwareCustody(vault))
    const key = await inTransaction(database, (tx) => ensureSigningKey(tx, keyring))
    await advanceWatermark(database)
    // On a pool of its own, so that a queue of requests cannot make the watermark stale.
    resources.add(tickWatermark(resources.add(await openDatabase(databaseUrl, 1)).database, log))
    resources.add(await keepCaughtUp(catchUpFor(settings, database, log)))

    const bus = needsNats && natsUrl ? resources.add(await connectNats(natsUrl, settings.natsReplicas)) : undefined
    const relay = bus && resources.add(runRelay({ bus, database, log }))
    const publicUrl = settings.publicUrl ?? api?.url ?? `http://${settings.host}:${settings.port}`
    const deps: ApiDeps = {
      settings,
      publicUrl,
      database,
      keyring,
      vault,
      log,
      metrics: createMetrics(),
      evidence: createEvidence(database, { publicUrl, gatewayUrl: settings.anchoring.gateways[0] as string }),
      // Lookups go on without NATS, so its loss must not take an API out of a load balancer.
      readiness: () => problemsOf(database, api ? undefined : bus),
      onEmit: (delaysMs) => relay?.wake(delaysMs),
    }

    const spp = settings.spp.enabled ? resources.add((await import('./spp/wiring.ts')).wireSpp(deps)) : undefined
    const running: Stoppable[] = []
    resources.add(together(running))
    if (bus) {
      running.push(runReconciler({ bus, database, log }))
      for (const stage of roles.flatMap((role) => stagesOf(role, { ...deps, bus, spp }, uploader))) {
        running.push(await startProcessor({ ...deps, bus }, stage))
      }
    }
    if (operations) handlers.operations = createOperationsApp(deps).fetch
    if (api) {
      const app = createApi(deps, spp?.routes)
      handlers.api = (options.sandboxRoutes ? app.route('/sandbox', options.sandboxRoutes) : app).fetch
      running.push(api) // Requests in progress finish while the database is still there.
    }
    return { ...servers, deps, url: api?.url, metricsUrl: operations?.url, publicKey: key.public_key }
  })
