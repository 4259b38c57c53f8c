// The registry under test, on loopback: Postgres, NATS, a gateway, and a process each for the API,
// the batcher and the other stages.
import { join } from 'node:path'
import { ROLES } from '../../cli/role-names.ts'
import { newWalletJson } from '../../infra/arweave/wallet.ts'
import { APP, SANDBOX_NETWORK } from '../../infra/brand.ts'
import { createAccount } from '../../infra/credentials.ts'
import { startNats } from '../../infra/embedded/nats.ts'
import { startPostgres } from '../../infra/embedded/postgres.ts'
import { freePort } from '../../infra/embedded/supervisor.ts'
import { keptSecret } from '../../infra/files.ts'
import { createVault, newMasterKey } from '../../infra/keys/vault.ts'
import { createLog } from '../../infra/log.ts'
import { sleep, withResources } from '../../infra/loops.ts'
import { storeLimits } from '../../infra/postgres/accounts.ts'
import { one } from '../../infra/postgres/client.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import { openDatabase } from '../../infra/postgres/migrate.ts'
import { isCaughtUp } from '../../infra/postgres/watermark.ts'
import { startResolvers } from '../../infra/sandbox/dns/resolvers.ts'
import { startGateway } from '../../infra/sandbox/gateway/gateway.ts'
import { type Runtime, startService } from './programs.ts'

const RAISED = { second: 1e9, minute: 1e9, day: 1e9 }
const PATIENCE_MS = 30 * 60_000

export async function until(what: string, probe: () => Promise<unknown>, everyMs = 50): Promise<void> {
  for (const end = performance.now() + PATIENCE_MS; !(await probe()); await sleep(everyMs)) {
    if (performance.now() > end) throw new Error(`gave up waiting for ${what}`)
  }
}

export const localUrl = async (): Promise<URL> => new URL(`http://127.0.0.1:${await freePort()}`)

export const startBenchRegistry = (folder: string, runtime: Runtime) =>
  withResources(async (resources) => {
    const log = createLog('error')
    const postgres = resources.add(await startPostgres(folder, log))
    const nats = resources.add(await startNats(folder, log))
    const gateway = resources.add(await startGateway({ folder, blockIntervalMs: 250 }))
    const resolvers = resources.add(await startResolvers())
    const { database } = resources.add(await openDatabase(postgres.url, 3))
    const masterKey = await keptSecret(join(folder, 'master-key'), newMasterKey)
    const [apiUrl, batcherMetrics, otherMetrics] = [await localUrl(), await localUrl(), await localUrl()]
    const env = {
      NETWORK: SANDBOX_NETWORK,
      DATABASE_URL: postgres.url,
      NATS_URL: nats.url,
      MASTER_KEY: masterKey,
      PUBLIC_URL: apiUrl.origin,
      RATE_LIMITS: 'on',
      DNS_RESOLVERS: resolvers.addresses.join(),
      BATCH_INTERVAL: '2s',
      ARWEAVE_WALLET: await keptSecret(join(folder, 'wallet.json'), newWalletJson),
      ARWEAVE_GATEWAYS: gateway.url,
      ARWEAVE_USD_PER_AR: '1',
      ANCHORING_POLL_INTERVAL: '250ms',
      ANCHORING_CONFIRMATIONS: '2',
    }
    const serve = async (roles: string[], own: object) =>
      resources.add(
        await startService(runtime('cli/akaeon.js', 'serve', '--sandbox', '--only', roles.join()), { ...env, ...own }),
      )
    const others = ROLES.filter((role) => role !== 'api' && role !== 'batcher')
    const stages = await serve(others, { METRICS_PORT: otherMetrics.port })
    // The benchmark ends each window itself.
    const batcher = await serve(['batcher'], { METRICS_PORT: batcherMetrics.port, BATCH_INTERVAL: '90d' })
    const api = await serve(['api'], { PORT: apiUrl.port })
    await until('the registry to catch up', () => isCaughtUp(database))

    const realm = { app: APP, network: SANDBOX_NETWORK }
    const context = { database, realm, vault: createVault([Buffer.from(masterKey, 'base64')]) }
    const lab = await createAccount(context, { role: 'lab' })
    await storeLimits(database, lab.account_id, { lookup: RAISED, bulk: RAISED })
    const publisher = await createAccount(context, { role: 'publisher' })
    return {
      folder,
      runtime,
      database,
      api,
      serve,
      batcher,
      stages,
      databaseUrl: postgres.url,
      url: apiUrl.origin,
      metricsUrls: [batcherMetrics.origin, otherMetrics.origin],
      headers: { authorization: `Bearer ${lab.token}` },
      publisherId: publisher.account_id,
      trust: { key: one(await allKeys(database)).public_key, gateway: gateway.url, network: realm.network },
    }
  })

export type BenchRegistry = Awaited<ReturnType<typeof startBenchRegistry>>
