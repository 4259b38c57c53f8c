import { connect, ErrorCode, type JetStreamClient, type JetStreamManager, type NatsConnection } from 'nats'
import { FEED_READER } from '../infra/brand.ts'
import { describeError, errorCode, OperatorError } from '../infra/errors.ts'
import { type Stoppable, sleep } from '../infra/loops.ts'
import { tlsOptions } from './tls.ts'

export type Bus = Stoppable & {
  connection: NatsConnection
  jetStream: JetStreamClient
  manager: JetStreamManager
  replicas: number
}

const REQUEST_TIMEOUT_MS = 5000

const explain = (error: unknown): string =>
  errorCode(error) === ErrorCode.ServerOptionNotAvailable
    ? 'the server does not offer TLS'
    : describeError(error).trim()

/** `urls` is comma-separated. The first gives the credentials (`user:password@` or `token@`) and the TLS files. */
export async function connectNats(urls: string, replicas: number): Promise<Bus> {
  const servers = urls.split(',').map((url) => new URL(url.trim()))
  const [user, pass] = [servers[0]?.username, servers[0]?.password].map((part) => decodeURIComponent(part ?? ''))
  const hosts = servers.map(({ host }) => host)
  const api = { timeout: REQUEST_TIMEOUT_MS, ...(user === FEED_READER.user && { apiPrefix: FEED_READER.apiPrefix }) }
  try {
    const connection = await connect({
      name: 'akaeon',
      servers: hosts,
      ...(pass ? { user, pass } : user ? { token: user } : {}),
      tls: await tlsOptions(servers),
      // The client's own lookup asks DNS before the hosts file, and reports only the last address's failure.
      resolve: false,
      timeout: REQUEST_TIMEOUT_MS,
      pingInterval: 10_000,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 500,
      ignoreAuthErrorAbort: true,
    })
    return {
      connection,
      jetStream: connection.jetstream(api),
      manager: await connection.jetstreamManager({ ...api, checkAPI: false }),
      replicas,
      async stop() {
        // Sends the last acknowledgements, unless the server is gone.
        await isConnected({ connection })
        await connection.close()
      },
    }
  } catch (error) {
    throw new OperatorError(`cannot connect to NATS at ${hosts.join(', ')}: ${explain(error)}`)
  }
}

export const isConnected = ({ connection }: Pick<Bus, 'connection'>): Promise<boolean> =>
  Promise.race([connection.rtt().then(() => true), sleep(2000).then(() => false)]).catch(() => false)
