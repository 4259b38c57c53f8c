import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createContext } from '../../core/verify/context.ts'
import { holdDataFolder } from '../../infra/embedded/data-folder.ts'
import { failWith, OperatorError } from '../../infra/errors.ts'
import { type KeyBackup, parseKeyBackup, restoreKeys } from '../../infra/keys/backup.ts'
import { activeKey } from '../../infra/keys/keyring.ts'
import { createLog } from '../../infra/log.ts'
import { type Resources, usingResources } from '../../infra/loops.ts'
import { visibleBatches } from '../../infra/postgres/batches.ts'
import { passOver } from '../../infra/postgres/catch-up.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import { lastCheckpoint } from '../../infra/postgres/log.ts'
import { claimDatabase, openDatabase } from '../../infra/postgres/migrate.ts'
import { catchUp } from '../../infra/replica/catch-up.ts'
import { startGateway } from '../../infra/sandbox/gateway/gateway.ts'
import { readConfirmations } from '../../infra/settings/anchoring.ts'
import { loadEnvironment } from '../../infra/settings/file.ts'
import { createReader } from '../../infra/settings/reader.ts'
import { arweaveId } from '../../schemas/primitives.ts'
import { serverUrls, type Target } from '../deployment.ts'
import { openFeed } from '../feeds.ts'
import { KEY_BACKUP_FILE, MASTER_KEY_FILE, SERVE_FOLDER } from '../folders.ts'
import { show } from '../output.ts'
import { describeRefusal } from '../report.ts'
import { embedServers } from '../servers.ts'
import { GATEWAY_TIMEOUT_MS, type OnlineTrust, onlineTrust, type TrustOptions } from '../trust.ts'

type Options = Target & TrustOptions & { from?: string; keys?: string; abandon?: string[] }

const ACCOUNTS = 'Accounts and tokens come only from a backup: see `akaeon accounts move`.'
const NO_KEY =
  'The signing key is missing. Run this again with --keys FILE, or start the registry and replace the key with `akaeon keys rotate --compromised`.'

async function readBackup(file: string): Promise<KeyBackup> {
  const bytes = await readFile(file).catch(failWith(`cannot read ${file}`))
  const backup = parseKeyBackup(bytes)
  if (!backup) throw new OperatorError(`${file} was not written by \`akaeon keys backup\``)
  return backup
}

/** A sandbox's folder has its own Arweave, and a backup of its keys. */
async function withSandboxDefaults(
  resources: Resources,
  folder: string | undefined,
  options: Options,
): Promise<Options> {
  if (!folder || !existsSync(join(folder, MASTER_KEY_FILE))) return options
  const gateway = options.gateway ?? resources.add(await startGateway({ folder })).url
  return { ...options, gateway, keys: options.keys ?? join(folder, KEY_BACKUP_FILE) }
}

/** Before the database is touched: a mistyped --network would claim it for good. */
async function requireCatalog(trust: OnlineTrust): Promise<void> {
  const { catalog } = await createContext(trust)
    .trust()
    .catch((error) => Promise.reject(new OperatorError(describeRefusal(error))))
  if (!catalog) throw new OperatorError('the gateway has no key catalog for this key: check --key and --network')
}

async function run(resources: Resources, given: Options): Promise<void> {
  const malformed = given.abandon?.find((id) => !arweaveId.safeParse(id).success)
  if (malformed !== undefined)
    throw new OperatorError(`--abandon takes a transaction id, not ${JSON.stringify(malformed)}`)
  const env = await loadEnvironment(given.settings)
  const reader = createReader(env)
  const confirmations = readConfirmations(reader)
  reader.finish()
  const databaseUrl = given.data ? undefined : serverUrls(env).databaseUrl
  const folder = databaseUrl ? undefined : resources.add(await holdDataFolder(given.data ?? SERVE_FOLDER)).path
  const options = await withSandboxDefaults(resources, folder, given)
  const trust = onlineTrust(options)
  const { app, network, trustedKeys: pinned, gatewayUrl } = trust
  const backup = options.keys ? await readBackup(options.keys) : undefined
  const mirrors = options.from ? [await openFeed(resources, options.from)] : []
  await requireCatalog(trust)

  const log = createLog('error')
  const url =
    databaseUrl ?? (await embedServers(resources, folder as string, {}, { needsNats: false, log })).databaseUrl
  const { database } = resources.add(await openDatabase(url))
  const realm = { app, network }
  await claimDatabase(database, realm)
  for (const id of options.abandon ?? []) await passOver(database, id, 'the operator gave it up')
  const sources = { gateways: [gatewayUrl], timeoutMs: GATEWAY_TIMEOUT_MS, mirrors }
  await catchUp({ database, realm, log, confirmations, pinned, ...sources }).catch((error) => {
    throw new OperatorError(`${describeRefusal(error)}\nWhat was verified is kept, so a second run goes on from here.`)
  })
  if (backup) await inTransaction(database, (tx) => restoreKeys(tx, backup))

  const batches = await visibleBatches(database)
  const can_sign = Boolean(activeKey(await allKeys(database))?.sealed_private_key)
  const restored = {
    batches: batches.length,
    records: batches.reduce((sum, { leaf_count }) => sum + leaf_count, 0),
    checkpoints: (await lastCheckpoint(database))?.checkpoint.sequence ?? 0,
    can_sign,
  }
  show(restored, options, can_sign ? ACCOUNTS : `${ACCOUNTS}\n${NO_KEY}`)
}

export const restore = (options: Options): Promise<void> => usingResources((resources) => run(resources, options))
