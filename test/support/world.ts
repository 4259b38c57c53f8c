// Everything around a registry, for real and on loopback: a database, NATS, three resolvers and a gateway.
import { mkdtemp } from 'node:fs/promises'
import { join } from 'node:path'
import { inject } from 'vitest'
import { type Registry, startRegistry } from '../../cli/registry.ts'
import { ROLES, type Role } from '../../cli/role-names.ts'
import { readGateway } from '../../core/arweave/gateway.ts'
import type { Role as AccountRole } from '../../core/tokens.ts'
import { createVerifier } from '../../core/verify/verifier.ts'
import { gatewayTransport } from '../../infra/arweave/transport.ts'
import { APP } from '../../infra/brand.ts'
import { createAccount } from '../../infra/credentials.ts'
import { startNats } from '../../infra/embedded/nats.ts'
import { newId } from '../../infra/ids.ts'
import { createVault, newMasterKey } from '../../infra/keys/vault.ts'
import { createLog } from '../../infra/log.ts'
import { together, withResources } from '../../infra/loops.ts'
import { connectPostgres } from '../../infra/postgres/client.ts'
import { startResolvers } from '../../infra/sandbox/dns/resolvers.ts'
import { startGateway } from '../../infra/sandbox/gateway/gateway.ts'
import type { Environment } from '../../infra/settings/reader.ts'
import { readSettings } from '../../infra/settings/settings.ts'
import { createClient } from './client.ts'

export const log = createLog(process.env.TEST_LOG_LEVEL ?? 'silent')
export const scratchFolder = () => mkdtemp(join(inject('scratch'), 'case-'))

export async function createDatabase() {
  const url = new URL(inject('postgresUrl'))
  const [admin, name] = [connectPostgres(url.href, 1), `test_${newId().toLowerCase()}`]
  await admin.unsafe(`create database ${name}`).finally(() => admin.end())
  url.pathname = name
  return url.href
}

type WorldOptions = { env?: Environment; blockIntervalMs?: number }
type ProcessOptions = { roles?: readonly Role[]; env?: Environment; sandbox?: boolean }

/** Starts no registry. `env` holds every setting that one needs, for `start` or for `akaeon serve`. */
export const createWorld = ({ env: overrides, blockIntervalMs = 100 }: WorldOptions = {}) =>
  withResources(async (resources) => {
    const folder = await scratchFolder()
    const [databaseUrl, nats] = await Promise.all([createDatabase(), startNats(folder, log).then(resources.add)])
    const gateway = resources.add(await startGateway({ blockIntervalMs }))
    const resolvers = resources.add(await startResolvers({}))
    const sql = connectPostgres(databaseUrl, 2)
    resources.add({ stop: () => sql.end({ timeout: 1 }) })
    const running: Registry[] = []
    resources.add(together(running))

    const masterKey = newMasterKey()
    const env = {
      NETWORK: 'sandbox',
      DATABASE_URL: databaseUrl,
      NATS_URL: nats.url,
      MASTER_KEY: masterKey,
      PORT: '0',
      DNS_RESOLVERS: resolvers.addresses.join(','),
      DNS_POLL_INTERVAL: '100ms',
      DNS_TIMEOUT: '2s',
      BATCH_INTERVAL: '200ms',
      ARWEAVE_WALLET: inject('wallets')[0],
      ARWEAVE_GATEWAYS: gateway.url,
      ARWEAVE_USD_PER_AR: '1',
      TURBO_UPLOAD_URL: gateway.url,
      TURBO_PAYMENT_URL: gateway.url,
      ANCHORING_POLL_INTERVAL: '100ms',
      ANCHORING_CONFIRMATIONS: '3',
      WEBHOOK_RETRY_INTERVAL: '100ms',
      RATE_LIMITS: 'off',
      ...overrides,
    }
    const realm = { app: APP, network: env.NETWORK }

    /** One more registry process, run inside this one. */
    async function start({ roles = ROLES, env: own, sandbox = true }: ProcessOptions = {}) {
      const settings = readSettings({ ...env, ...own }, { anchors: roles.includes('anchorer'), sandbox })
      const servers = async () => ({ databaseUrl: settings.databaseUrl as string, natsUrl: settings.natsUrl })
      const registry = await startRegistry({ settings, roles: [...roles], log, servers })
      running.push(registry)
      return registry
    }

    /** The database must have been migrated, as by any `start`. */
    const account = (role: AccountRole, database = sql) =>
      createAccount({ database, realm, vault: createVault([Buffer.from(masterKey, 'base64')]) }, { role })

    /** A client with a new publisher and a new lab. */
    async function client(url: string | undefined, database = sql) {
      const [publisher, lab] = await Promise.all([account('publisher', database), account('lab', database)])
      const at = (base: string | undefined) =>
        createClient(base as string, { publisher: publisher.token, lab: lab.token }, resolvers.publish)
      return { ...at(url), at, accounts: { publisher, lab } }
    }

    /** A new verifier each time, so that it asks the gateway afresh. */
    const verifier = (...trustedKeys: string[]) =>
      createVerifier({ ...realm, trustedKeys, gateway: readGateway(gatewayTransport(gateway.url, 20_000)) })

    /** What the gateway holds of one type of document, oldest first. */
    const anchored = (type: string) =>
      gateway
        .transactions()
        .map((transaction) => ({ ...transaction, document: JSON.parse(Buffer.from(transaction.body).toString()) }))
        .filter(({ document }) => document.type === type)

    return { folder, env, realm, sql, nats, gateway, resolvers, start, account, client, verifier, anchored }
  })

export type World = Awaited<ReturnType<typeof createWorld>>

/** A world with one process that runs every role, and a client for it. */
export async function createRunningWorld(options: WorldOptions = {}) {
  const world = await createWorld(options)
  const registry = await world.start()
  const verify = (evidence: unknown, domain?: string) => world.verifier(registry.publicKey).verify(evidence, { domain })
  return { ...world, registry, api: await world.client(registry.url), verify }
}

export type RunningWorld = Awaited<ReturnType<typeof createRunningWorld>>
