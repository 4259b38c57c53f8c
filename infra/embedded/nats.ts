import { mkdir, readFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { FEED_READER } from '../brand.ts'
import { describeError, OperatorError } from '../errors.ts'
import { keptSecret, randomHex, writeAtomically } from '../files.ts'
import type { Log } from '../log.ts'
import type { Stoppable } from '../loops.ts'
import { natsServerBinary } from './nats-binary.ts'
import { folderLabel, outlastPredecessor } from './predecessor.ts'
import { LOOPBACK, type Server, supervise } from './supervisor.ts'

type Login = { user: string; password: string; feedPassword: string }

/** `sync_interval` keeps its default: Postgres is what is durable. */
const configuration = async (port: number, { user, password, feedPassword }: Login): Promise<string> => `
listen: "${LOOPBACK}:${port}"
NATS_USER: "${user}"
NATS_PASSWORD: "${password}"
NATS_FEED_PASSWORD: "${feedPassword}"
${await readFile(new URL('../deploy/nats-accounts.conf', import.meta.url), 'utf8')}`

/** Runs NATS with JetStream on `<folder>/nats`. Hold the folder first: a server already running on it is stopped. */
export async function startNats(folder: string, log: Log): Promise<Stoppable & { url: string; feedUrl: string }> {
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 })
    const login = {
      user: await keptSecret(join(folder, 'nats-user'), () => `akaeon-${randomHex(4)}`),
      password: await keptSecret(join(folder, 'nats-password'), () => randomHex(24)),
      feedPassword: await keptSecret(join(folder, 'nats-feed-password'), () => randomHex(12)),
    }
    const { port, stop } = await supervise(await natsServer(resolve(folder), login), log)
    const urlFor = (user: string, password: string): string => `nats://${user}:${password}@${LOOPBACK}:${port}`
    return { url: urlFor(login.user, login.password), feedUrl: urlFor(FEED_READER.user, login.feedPassword), stop }
  } catch (error) {
    if (error instanceof OperatorError) throw error
    throw new OperatorError(`embedded NATS did not start: ${describeError(error)}`, { cause: error })
  }
}

/** Only the store is under `nats/`, so that folder can be wiped without losing the login or track of the server. */
async function natsServer(folder: string, login: Login): Promise<Server> {
  const file = await natsServerBinary()
  const label = await folderLabel(folder)
  const [store, configFile, pidFile] = [join(folder, 'nats'), join(folder, 'nats.conf'), join(folder, 'nats.pid')]
  return {
    name: 'NATS',
    readyLine: /Listening for client connections/,
    async prepare(port) {
      await outlastPredecessor(pidFile, label)
      await mkdir(store, { recursive: true, mode: 0o700 })
      await writeAtomically(configFile, await configuration(port, login))
      return {
        file,
        args: ['--config', configFile, '--jetstream', '--store_dir', store, '--pid', pidFile, '--name', label],
      }
    },
  }
}
