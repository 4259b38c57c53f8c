// The sandbox swaps addresses, not code: it is the registry, pointed at stand-ins on loopback.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { newWalletJson } from '../infra/arweave/wallet.ts'
import { SANDBOX_NETWORK } from '../infra/brand.ts'
import { createAccount } from '../infra/credentials.ts'
import { holdDataFolder } from '../infra/embedded/data-folder.ts'
import { keptSecret, readIfPresent, writeAtomically } from '../infra/embedded/files.ts'
import { OperatorError } from '../infra/errors.ts'
import { newMasterKey } from '../infra/keys/vault.ts'
import { createLog } from '../infra/log.ts'
import { withResources } from '../infra/loops.ts'
import { type SandboxResolvers, startResolvers } from '../infra/sandbox/dns/resolvers.ts'
import { type SandboxGateway, startGateway } from '../infra/sandbox/gateway/gateway.ts'
import { sandboxRoutes } from '../infra/sandbox/routes.ts'
import { type Environment, withoutEmpty } from '../infra/settings/reader.ts'
import { readSettings } from '../infra/settings/settings.ts'
import { MASTER_KEY_FILE } from './folders.ts'
import { type Registry, startRegistry } from './registry.ts'
import { ROLES } from './role-names.ts'
import { embedServers } from './servers.ts'

const DEFAULTS = {
  DNS_POLL_INTERVAL: '1s',
  DNS_TIMEOUT: '1s',
  BATCH_INTERVAL: '2s',
  ANCHORING_POLL_INTERVAL: '500ms',
  ARWEAVE_TIMEOUT: '5s',
  ARWEAVE_USD_PER_AR: '1',
  DEGRADED_AFTER: '15s',
  WEBHOOK_RETRY_INTERVAL: '1s',
  RATE_LIMITS: 'off',
  LOG_LEVEL: 'warn',
}

/** Whatever the environment says, the sandbox touches no real database, wallet or gateway. */
export const sandboxEnvironment = (
  env: Environment,
  own: { gatewayUrl: string; resolvers: string[]; masterKey: string; wallet: string },
): Environment => ({
  ...DEFAULTS,
  // UDP is several times slower than TCP under Deno.
  DNS_RESOLVERS: own.resolvers.map((address) => ('Deno' in globalThis ? `tcp://${address}` : address)).join(','),
  ...withoutEmpty(env),
  NETWORK: SANDBOX_NETWORK,
  HOST: '127.0.0.1',
  METRICS_HOST: '127.0.0.1',
  PUBLIC_URL: undefined,
  DATABASE_URL: undefined,
  NATS_URL: undefined,
  NATS_REPLICAS: undefined,
  MASTER_KEY: own.masterKey,
  ARWEAVE_WALLET: own.wallet,
  ARWEAVE_GATEWAYS: own.gatewayUrl,
  TURBO_UPLOAD_URL: own.gatewayUrl,
  TURBO_PAYMENT_URL: own.gatewayUrl,
})

export type Access = {
  url: string
  publisher_token: string
  lab_token: string
  webhook_secret: string
  public_key: string
  gateway_url: string
  nats_url: string
  database_url: string
}

export type Sandbox = Registry & {
  folder: string
  access: Access
  gateway: SandboxGateway
  resolvers: SandboxResolvers
}

/** Logged bundles name the gateway's URL, so it keeps its port for as long as that is free. */
async function startGatewayAgain(folder: string): Promise<SandboxGateway> {
  const file = join(folder, 'gateway-port')
  const gateway = await startGateway({ folder, port: Number(await readIfPresent(file)) || 0 }).catch(() =>
    startGateway({ folder }),
  )
  await writeAtomically(file, String(gateway.port))
  return gateway
}

async function createAccounts({ deps }: Registry): Promise<string> {
  const context = { ...deps, realm: deps.settings.realm }
  const [publisher, lab] = await Promise.all([
    createAccount(context, { role: 'publisher', name: 'Sandbox publisher' }),
    createAccount(context, { role: 'lab', name: 'Sandbox lab' }),
  ])
  return JSON.stringify({
    publisher_token: publisher.token,
    lab_token: lab.token,
    webhook_secret: publisher.webhook_secret,
  })
}

export const startSandbox = (options: { data: string; port: string; env: Environment }): Promise<Sandbox> =>
  withResources(async (resources) => {
    const folder = resources.add(await holdDataFolder(options.data)).path
    // Before anything is written: the operator's commands would take a sandbox's master key for that registry's own.
    if (existsSync(join(folder, 'postgres')) && !existsSync(join(folder, MASTER_KEY_FILE))) {
      throw new OperatorError(`${folder} holds a registry that is not a sandbox: choose another folder`)
    }
    const gateway = resources.add(await startGatewayAgain(folder))
    const resolvers = resources.add(await startResolvers({ folder }))
    const masterKey = await keptSecret(join(folder, MASTER_KEY_FILE), newMasterKey)
    const wallet = await keptSecret(join(folder, 'wallet.json'), newWalletJson)
    const own = { gatewayUrl: gateway.url, resolvers: resolvers.addresses, masterKey, wallet }
    const settings = readSettings(
      { ...sandboxEnvironment(options.env, own), PORT: options.port },
      { anchors: true, sandbox: true },
    )
    const log = createLog(settings.logLevel)
    const registry = resources.add(
      await startRegistry({
        settings,
        log,
        roles: [...ROLES],
        servers: (inner, needsNats) => embedServers(inner, folder, {}, { needsNats, log }),
        sandboxRoutes: sandboxRoutes({ resolvers, gateway }),
      }),
    )
    // The database has only their hashes. A sandbox keeps its tokens in the clear, to print them again.
    const accounts = JSON.parse(await keptSecret(join(folder, 'tokens.json'), () => createAccounts(registry)))
    const access: Access = {
      url: registry.url as string,
      ...accounts,
      public_key: registry.publicKey,
      gateway_url: gateway.url,
      nats_url: registry.natsUrl,
      database_url: registry.databaseUrl,
    }
    return { ...registry, folder, access, gateway, resolvers }
  })
