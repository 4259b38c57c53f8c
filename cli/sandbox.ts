// The sandbox swaps addresses, not code: it is the registry, pointed at stand-ins on loopback.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { utf8 } from '../core/bytes.ts'
import { tokenId } from '../core/tokens.ts'
import { newWalletJson } from '../infra/arweave/wallet.ts'
import { SANDBOX_NETWORK } from '../infra/brand.ts'
import { createAccount } from '../infra/credentials.ts'
import { holdDataFolder } from '../infra/embedded/data-folder.ts'
import { OperatorError } from '../infra/errors.ts'
import { keptSecret, readIfPresent, writeAtomically } from '../infra/files.ts'
import { backUpKeys, type KeyBackup, parseKeyBackup } from '../infra/keys/backup.ts'
import { newMasterKey } from '../infra/keys/vault.ts'
import { createLog } from '../infra/log.ts'
import { withResources } from '../infra/loops.ts'
import { findCredential } from '../infra/postgres/accounts.ts'
import { type SandboxResolvers, startResolvers } from '../infra/sandbox/dns/resolvers.ts'
import { hostFiles } from '../infra/sandbox/files.ts'
import { type SandboxGateway, startGateway } from '../infra/sandbox/gateway/gateway.ts'
import { sandboxRoutes } from '../infra/sandbox/routes.ts'
import { type Environment, withoutEmpty } from '../infra/settings/reader.ts'
import { readSettings } from '../infra/settings/settings.ts'
import { KEY_BACKUP_FILE, MASTER_KEY_FILE } from './folders.ts'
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
  SPP_ENABLED: 'on',
  SPP_HEAD_INTERVAL: '1s',
  SPP_RECHECK_INTERVAL: '10s',
  SPP_PEER_INTERVAL: '1s',
  RATE_LIMITS: 'off',
  LOG_LEVEL: 'warn',
}

/** Whatever the environment says, the sandbox touches no real database, wallet or gateway. */
const sandboxEnvironment = (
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
  /** NATS, with the credentials that can only read the public feed. */
  feed_url: string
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

type Accounts = Pick<Access, 'publisher_token' | 'lab_token' | 'webhook_secret'>

/** The database has only the tokens' hashes, and after a restore not even those. A sandbox keeps them in the clear. */
async function keptAccounts({ deps }: Registry, file: string): Promise<Accounts> {
  const kept: Accounts | null = JSON.parse((await readIfPresent(file)) ?? 'null')
  if (kept && (await findCredential(deps.database, tokenId(kept.lab_token)))) return kept
  const context = { ...deps, realm: deps.settings.realm }
  const [publisher, lab] = await Promise.all([
    createAccount(context, { role: 'publisher', name: 'Sandbox publisher' }),
    createAccount(context, { role: 'lab', name: 'Sandbox lab' }),
  ])
  const accounts = { publisher_token: publisher.token, lab_token: lab.token, webhook_secret: publisher.webhook_secret }
  await writeAtomically(file, JSON.stringify(accounts))
  return accounts
}

const keptKeys = async (folder: string): Promise<KeyBackup | undefined> =>
  parseKeyBackup(utf8((await readIfPresent(join(folder, KEY_BACKUP_FILE))) ?? ''))

/** It only adds: after a restore that stopped half way, the file has the one copy of the key. */
async function keepKeys({ deps }: Registry, folder: string): Promise<void> {
  const backup = await backUpKeys(deps.database)
  const isOnlyKept = ({ public_key }: KeyBackup['keys'][number]): boolean =>
    !backup.keys.some((key) => key.public_key === public_key)
  const keys = [...((await keptKeys(folder))?.keys.filter(isOnlyKept) ?? []), ...backup.keys]
  await writeAtomically(join(folder, KEY_BACKUP_FILE), JSON.stringify({ ...backup, keys }))
}

/** A new database would make a new key, and start a second history beside the one that the gateway holds. */
async function requireDatabase(folder: string): Promise<void> {
  const backup = await keptKeys(folder)
  if (!backup || existsSync(join(folder, 'postgres'))) return
  const restore = `akaeon restore --data ${folder} --network ${SANDBOX_NETWORK} --key ${backup.keys.at(-1)?.public_key ?? 'KEY'}`
  throw new OperatorError(`the sandbox's database is gone: delete ${folder} to start afresh, or run \`${restore}\``)
}

export const startSandbox = (options: { data: string; port: string; env: Environment }): Promise<Sandbox> =>
  withResources(async (resources) => {
    const folder = resources.add(await holdDataFolder(options.data)).path
    // Before anything is written: the operator's commands would take a sandbox's master key for that registry's own.
    if (existsSync(join(folder, 'postgres')) && !existsSync(join(folder, MASTER_KEY_FILE))) {
      throw new OperatorError(`${folder} holds a registry that is not a sandbox: choose another folder`)
    }
    await requireDatabase(folder)
    const gateway = resources.add(await startGatewayAgain(folder))
    const resolvers = resources.add(await startResolvers({ folder }))
    const files = resources.add(hostFiles(folder))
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
        sandboxRoutes: sandboxRoutes({ resolvers, gateway }).route('/', files.routes),
      }),
    )
    await keepKeys(registry, folder)
    // The key may have been rotated since.
    resources.add({ stop: () => keepKeys(registry, folder).catch((err) => log.warn({ err }, 'no backup of the keys')) })
    const accounts = await keptAccounts(registry, join(folder, 'tokens.json'))
    const access: Access = {
      url: registry.url as string,
      ...accounts,
      public_key: registry.publicKey,
      gateway_url: gateway.url,
      nats_url: registry.natsUrl as string,
      database_url: registry.databaseUrl,
      feed_url: registry.feedUrl as string,
    }
    return { ...registry, folder, access, gateway, resolvers }
  })
