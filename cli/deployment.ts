// How an operator's command reaches the registry's database, and its master key if it needs that.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { holdDataFolder } from '../infra/embedded/data-folder.ts'
import { OperatorError } from '../infra/errors.ts'
import { readIfPresent } from '../infra/files.ts'
import { softwareCustody } from '../infra/keys/custody.ts'
import { createKeyring, ensureSigningKey, type Keyring } from '../infra/keys/keyring.ts'
import { createVault, type Vault } from '../infra/keys/vault.ts'
import { createLog } from '../infra/log.ts'
import { type Resources, usingResources } from '../infra/loops.ts'
import { type Database, inTransaction } from '../infra/postgres/client.ts'
import { openDatabase, storedRealm } from '../infra/postgres/migrate.ts'
import { loadEnvironment } from '../infra/settings/file.ts'
import { createReader, type Environment } from '../infra/settings/reader.ts'
import { databaseUrl, masterKeys, natsUrl } from '../infra/settings/settings.ts'
import type { Realm } from '../schemas/records.ts'
import { MASTER_KEY_FILE, SANDBOX_FOLDER, SERVE_FOLDER } from './folders.ts'
import type { Servers } from './registry.ts'
import { embedServers, runningServers } from './servers.ts'

export type Target = { data?: string; settings?: string; json?: boolean }
type Secrets = { database: Database; realm: Realm; vault: Vault; keyring: Keyring }

type Deployment = {
  database: Database
  realm: Realm
  natsUrl: string | undefined
  /** Reads the master key, and checks it against the stored keys before anything is sealed with it. */
  unlock(): Promise<Secrets>
}

/** Uses the servers of the process that holds the folder, or else runs Postgres for as long as the command does. */
export async function serversIn(resources: Resources, folder: string): Promise<Servers> {
  const held = await holdDataFolder(folder).catch((error: Error) => error)
  if (!(held instanceof Error)) {
    return embedServers(resources, resources.add(held).path, {}, { needsNats: false, log: createLog('error') })
  }
  const running = await runningServers(folder)
  if (!running) throw held
  return running
}

export function serverUrls(env: Environment): Partial<Servers> {
  const { optional, finish } = createReader(env)
  const urls = { databaseUrl: optional('DATABASE_URL', databaseUrl), natsUrl: optional('NATS_URL', natsUrl) }
  finish()
  return urls
}

function dataFolder(given: string | undefined): string {
  const folder = (given ? [given] : [SERVE_FOLDER, SANDBOX_FOLDER]).find((path) => existsSync(join(path, 'postgres')))
  if (folder) return folder
  throw new OperatorError(
    given ? `${given} holds no registry's data` : 'name a registry: set DATABASE_URL, or give its folder with --data',
  )
}

export async function withDeployment<T>(target: Target, work: (deployment: Deployment) => Promise<T>): Promise<T> {
  const env = await loadEnvironment(target.settings)
  const given = target.data ? {} : serverUrls(env)
  const folder = given.databaseUrl ? undefined : dataFolder(target.data)
  return usingResources(async (resources) => {
    const servers = folder ? await serversIn(resources, folder) : (given as Servers)
    const { database } = resources.add(await openDatabase(servers.databaseUrl))
    const realm = await storedRealm(database)
    if (!realm) throw new OperatorError('this database holds no registry yet: run `akaeon init`')

    async function unlock(): Promise<Secrets> {
      const ownKey = folder && (await readIfPresent(join(folder, MASTER_KEY_FILE)))
      const reader = createReader({ MASTER_KEY: ownKey || env.MASTER_KEY })
      const vault = createVault(reader.read('MASTER_KEY', masterKeys))
      reader.finish()
      const keyring = createKeyring(softwareCustody(vault))
      await inTransaction(database, (tx) => ensureSigningKey(tx, keyring))
      return { database, realm: realm as Realm, vault, keyring }
    }
    return work({ database, realm, natsUrl: servers.natsUrl ?? given.natsUrl, unlock })
  })
}
