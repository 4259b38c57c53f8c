import { SANDBOX_NETWORK } from '../../infra/brand.ts'
import { holdDataFolder } from '../../infra/embedded/data-folder.ts'
import { OperatorError } from '../../infra/errors.ts'
import { createLog } from '../../infra/log.ts'
import { loadEnvironment } from '../../infra/settings/file.ts'
import { readSettings } from '../../infra/settings/settings.ts'
import { SERVE_FOLDER } from '../folders.ts'
import { runUntilSignalled } from '../lifetime.ts'
import { type RegistryOptions, startRegistry } from '../registry.ts'
import { parseRoles, ROLES } from '../role-names.ts'
import { embedServers } from '../servers.ts'

type Options = { only?: string; port?: string; data?: string; settings?: string; sandbox?: boolean }

export async function serve(options: Options): Promise<void> {
  const roles = parseRoles(options.only)
  const env = await loadEnvironment(options.settings)
  const settings = readSettings(
    { ...env, PORT: options.port ?? env.PORT },
    { anchors: roles.includes('anchorer'), sandbox: options.sandbox ?? false },
  )
  if (settings.sandbox && settings.realm.network !== SANDBOX_NETWORK)
    throw new OperatorError(`--sandbox needs NETWORK=${SANDBOX_NETWORK}`)
  const log = createLog(settings.logLevel)

  const servers: RegistryOptions['servers'] = async (resources, needsNats) => {
    const { databaseUrl, natsUrl } = settings
    if (databaseUrl && (natsUrl || !needsNats)) return { databaseUrl, natsUrl }
    if (needsNats && !natsUrl && ROLES.some((role) => role !== 'api' && role !== 'relay' && !roles.includes(role))) {
      log.warn(
        'NATS_URL is not set, so this process gets a NATS server of its own: work for other roles will stall there',
      )
    }
    const folder = resources.add(await holdDataFolder(options.data ?? SERVE_FOLDER)).path
    return embedServers(resources, folder, { databaseUrl, natsUrl }, { needsNats, log })
  }

  await runUntilSignalled(
    () => startRegistry({ settings, roles, log, servers }),
    ({ url, metricsUrl, publicKey, deps }, stopping) => {
      if (!settings.publicUrl && roles.some((role) => role === 'api' || role === 'notifier')) {
        log.warn(`PUBLIC_URL is not set, so links in replies and webhooks start with ${deps.publicUrl}`)
      }
      log.info({ roles, url, metrics_url: metricsUrl, network: settings.realm.network, public_key: publicKey }, 'ready')
      stopping.addEventListener('abort', () => log.info('draining'))
    },
  )
  log.info('stopped')
}
