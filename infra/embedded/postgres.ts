import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from 'node:fs/promises'
import { totalmem } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { describeError, OperatorError } from '../errors.ts'
import { keptSecret, randomHex, syncFolder } from '../files.ts'
import type { Log } from '../log.ts'
import { type Stoppable, withResources } from '../loops.ts'
import { grantAccess, postgresAccount } from './postgres-account.ts'
import { postgresBinaries } from './postgres-binaries.ts'
import { folderLabel, outlastPredecessor } from './predecessor.ts'
import { LOOPBACK, type Server, supervise } from './supervisor.ts'
import { type Account, runTethered } from './tether.ts'

type Cluster = { data: string; binaries: string; password: string; account?: Account }
/** A `disposable` server never waits for the disk, so a power cut can ruin its data. */
type Options = { disposable?: boolean }

const USER = 'akaeon'
const DRAFT_PREFIX = 'postgres.draft-'

const SETTINGS = [
  `listen_addresses=${LOOPBACK}`,
  'unix_socket_directories=',
  'max_connections=600',
  // Room for the indexes of a million records. Neither is taken until it is needed.
  `shared_buffers=${Math.round(Math.min(1024, totalmem() / 2 ** 20 / 8))}MB`,
  'max_wal_size=4GB',
  // Its output reaches our log, and a statement or a failing row can hold secrets.
  'log_min_error_statement=panic',
  'log_error_verbosity=terse',
  'log_line_prefix=',
]

/** Runs Postgres on `<folder>/postgres`. Hold the folder first: a server already running on it is stopped. */
export function startPostgres(folder: string, log: Log, options: Options = {}): Promise<Stoppable & { url: string }> {
  return withResources(async (resources) => {
    const cluster = await findOrCreateCluster(resolve(folder))
    const { data, binaries, password, account } = cluster
    const { path, descriptor } = resources.add(await grantAccess(data, account))
    const label = await folderLabel(data)
    const server: Server = {
      name: 'Postgres',
      readyLine: /database system is ready to accept connections/,
      async prepare(port) {
        await outlastPredecessor(join(data, 'postmaster.pid'), label)
        const own = [`port=${port}`, `cluster_name=${label}`, `fsync=${options.disposable ? 'off' : 'on'}`]
        const settings = [...SETTINGS, ...own].flatMap((setting) => ['-c', setting])
        return { file: join(binaries, 'postgres'), args: ['-D', path, ...settings], account, descriptor }
      },
    }
    const { port } = resources.add(await supervise(server, log))
    return { url: `postgres://${USER}:${password}@${LOOPBACK}:${port}/postgres` }
  }).catch((error) => {
    if (error instanceof OperatorError) throw error
    throw new OperatorError(`embedded Postgres did not start: ${describeError(error)}`, { cause: error })
  })
}

async function findOrCreateCluster(folder: string): Promise<Cluster> {
  const data = join(folder, 'postgres')
  const passwordFile = join(folder, 'postgres-password')
  await mkdir(folder, { recursive: true, mode: 0o700 })
  const isNew = !existsSync(data)
  const password = await keptSecret(passwordFile, () => {
    if (isNew) return randomHex(24)
    throw new OperatorError(`${passwordFile} is missing: restore it, or choose another data folder`)
  })
  const account = await postgresAccount(data)
  const cluster = { data, password, account, binaries: await postgresBinaries(account) }
  if (isNew) await createCluster(cluster)
  await removeDrafts(folder)
  return cluster
}

/** A crash before the rename leaves only a draft, which the next start removes. */
async function createCluster({ data, binaries, password, account }: Cluster): Promise<void> {
  const draft = await mkdtemp(join(dirname(data), DRAFT_PREFIX))
  await writeFile(join(draft, 'password'), password, { mode: 0o600 })
  const { path, descriptor, stop } = await grantAccess(draft, account)
  const args = [
    `--pgdata=${join(path, 'data')}`,
    `--username=${USER}`,
    `--pwfile=${join(path, 'password')}`,
    '--auth=scram-sha-256',
    '--encoding=UTF8',
    '--locale=C',
  ]
  const { succeeded, lastLines } = await runTethered({ file: join(binaries, 'initdb'), args, account, descriptor })
    .exited
  await stop()
  if (!succeeded) throw new OperatorError(`cannot create a Postgres database in ${data}: ${lastLines}`)
  await rename(join(draft, 'data'), data)
  await syncFolder(dirname(data))
}

async function removeDrafts(folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    // One that an interrupted initdb is still writing to can wait for the next start.
    if (name.startsWith(DRAFT_PREFIX)) await rm(join(folder, name), { recursive: true }).catch(() => undefined)
  }
}
