// The production shape, on loopback: three NATS servers, Postgres, two API processes, two of every processor, a mirror.
import { execFile } from 'node:child_process'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { ROLES } from '../../cli/role-names.ts'
import { newWalletJson } from '../../infra/arweave/wallet.ts'
import { APP } from '../../infra/brand.ts'
import { startPostgres } from '../../infra/embedded/postgres.ts'
import { freePort } from '../../infra/embedded/supervisor.ts'
import { writeAtomically } from '../../infra/files.ts'
import { softwareCustody } from '../../infra/keys/custody.ts'
import { createKeyring, ensureSigningKey } from '../../infra/keys/keyring.ts'
import { createVault, newMasterKey } from '../../infra/keys/vault.ts'
import { createLog } from '../../infra/log.ts'
import { type Resources, withResources } from '../../infra/loops.ts'
import { connectPostgres, inTransaction } from '../../infra/postgres/client.ts'
import { claimDatabase, openDatabase } from '../../infra/postgres/migrate.ts'
import { startResolvers } from '../../infra/sandbox/dns/resolvers.ts'
import { startGateway } from '../../infra/sandbox/gateway/gateway.ts'
import { connectNats } from '../../streams/connection.ts'
import { fakeMachine } from '../support/machine.ts'
import { until } from '../support/wait.ts'
import { keepRunning } from './child.ts'
import { startFront } from './front.ts'
import { startNatsCluster } from './nats-cluster.ts'
import { armPoison } from './poison.ts'
import { startPostgresProxy } from './postgres-proxy.ts'
import { watchTraffic } from './traffic.ts'

const AKAEON = fileURLToPath(new URL('../../cli/akaeon.js', import.meta.url))
const CLOCK = new URL('./stepped-clock.js', import.meta.url).href

/** Each of these has processes to itself. The roles that are mostly idle share two more. */
const ALONE = ['dns-verifier', 'signer', 'batcher', 'anchorer', 'confirmer', 'projector', 'notifier']
const SHARED = ROLES.filter((role) => role !== 'api' && !ALONE.includes(role))

export const CONFIRMATIONS = 10
export const USD_PER_AR = 1
export const PER_DOCUMENT_CAP_USD = 0.5

const ofMirror = (databaseUrl: string) => databaseUrl.replace(/postgres$/, 'mirror')

async function startDatabase(folder: string, resources: Resources) {
  const { url } = resources.add(await startPostgres(folder, createLog('silent')))
  const admin = connectPostgres(url, 1)
  resources.add({ stop: () => admin.end({ timeout: 1 }) })
  await admin`create database mirror`
  const machine = await fakeMachine(admin)
  const { database: sql } = resources.add(await openDatabase(url, 3))
  await machine.watchDisk()
  await armPoison(sql)
  const mirror = connectPostgres(ofMirror(url), 1)
  resources.add({ stop: () => mirror.end({ timeout: 1 }) })
  const pid = async () => Number.parseInt(await readFile(join(folder, 'postgres', 'postmaster.pid'), 'utf8'), 10)
  return { url, mirror, sql, machine, pid, proxy: resources.add(await startPostgresProxy(url)) }
}

export const startCluster = (folder: string, surprises: string[]) =>
  withResources(async (resources) => {
    const [postgres, wallet] = await Promise.all([startDatabase(folder, resources), newWalletJson()])
    const nats = resources.add(await startNatsCluster(folder))
    const gateway = resources.add(await startGateway({ blockIntervalMs: 400 }))
    const traffic = watchTraffic(gateway.port)
    const resolvers = resources.add(await startResolvers())
    const [realm, masterKey] = [{ app: APP, network: 'sandbox' }, newMasterKey()]
    const vault = createVault([Buffer.from(masterKey, 'base64')])
    const keyring = createKeyring(softwareCustody(vault))
    await claimDatabase(postgres.sql, realm)
    const { public_key: key } = await inTransaction(postgres.sql, (tx) => ensureSigningKey(tx, keyring))

    const clockFile = join(folder, 'clock')
    const setClock = (postgresMs: number, processesMs = postgresMs) =>
      Promise.all([postgres.machine.setClock(postgresMs), writeAtomically(clockFile, String(processesMs))])
    await setClock(0)
    const urls = [await freePort(), await freePort(), await freePort()].map((port) => `http://127.0.0.1:${port}`)
    const [apiUrls, mirrorUrl] = [urls.slice(0, 2), urls[2]]
    const { url: publicUrl } = resources.add(await startFront(apiUrls, surprises))
    const env = {
      NETWORK: realm.network,
      DATABASE_URL: postgres.proxy.url,
      NATS_URL: nats.url,
      NATS_REPLICAS: '3',
      MASTER_KEY: masterKey,
      PUBLIC_URL: publicUrl,
      RATE_LIMITS: 'off',
      DNS_RESOLVERS: resolvers.addresses.join(),
      DNS_POLL_INTERVAL: '2s',
      DNS_TIMEOUT: '2s',
      BATCH_INTERVAL: '8s',
      ARWEAVE_WALLET: wallet,
      ARWEAVE_GATEWAYS: gateway.url,
      ARWEAVE_TIMEOUT: '3s',
      ARWEAVE_USD_PER_AR: String(USD_PER_AR),
      ANCHORING_MAX_PER_PROOF_USD: String(PER_DOCUMENT_CAP_USD),
      ANCHORING_DAILY_BUDGET_USD: '0.008',
      ANCHORING_POLL_INTERVAL: '500ms',
      ANCHORING_CONFIRMATIONS: String(CONFIRMATIONS),
      WEBHOOK_RETRY_INTERVAL: '200ms',
      WEBHOOK_TIMEOUT: '2s',
      SPP_ENABLED: 'on',
      SPP_HEAD_INTERVAL: '15s',
      CHAOS_CLOCK_FILE: clockFile,
    }

    const run = (name: string, args: string[], own: () => object) =>
      resources.add(
        keepRunning(name, join(folder, `${name}.log`), /"msg":"ready"/, () => [
          [process.execPath, ...args],
          { ...own() },
        ]),
      )
    const serve = (name: string, roles: string[], PORT = '0') =>
      run(name, ['--import', CLOCK, AKAEON, 'serve', '--sandbox', '--only', roles.join()], () => ({ ...env, PORT }))
    const trust = ['--key', key, '--gateway', gateway.url, '--network', realm.network]
    const processes = [
      ...apiUrls.map((url, n) => serve(`api-${n + 1}`, ['api'], new URL(url).port)),
      ...[1, 2].flatMap((copy) => [
        ...ALONE.map((role) => serve(`${role}-${copy}`, [role])),
        serve(`others-${copy}`, SHARED),
      ]),
      run('mirror', [AKAEON, 'mirror', '--from', apiUrls[0], '--interval', '500ms', ...trust], () => ({
        DATABASE_URL: ofMirror(postgres.proxy.url),
        PORT: new URL(mirrorUrl).port,
        PUBLIC_URL: publicUrl,
        RATE_LIMITS: 'off',
      })),
    ]
    const allReady = () =>
      until(
        'every process to be ready',
        () => [...processes, ...nats.servers].every(({ state }) => state.isReady),
        240_000,
      )
    await allReady()
    const bus = resources.add(await connectNats(nats.url, 3))

    /** An operator's command, which does not go through the proxy. */
    const operate = (...args: string[]) =>
      promisify(execFile)(process.execPath, [AKAEON, ...args], {
        cwd: folder,
        env: { ...env, DATABASE_URL: postgres.url },
      })
    const copiesOf = (role: string) => processes.filter(({ name }) => name.startsWith(`${role}-`))
    return {
      folder,
      env,
      realm,
      key,
      vault,
      keyring,
      postgres,
      nats,
      bus,
      gateway,
      resolvers,
      traffic,
      processes,
      copiesOf,
      apiUrls,
      publicUrl,
      mirrorUrl,
      setClock,
      allReady,
      operate,
    }
  })

export type Cluster = Awaited<ReturnType<typeof startCluster>>
