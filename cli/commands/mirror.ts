import { holdDataFolder } from '../../infra/embedded/data-folder.ts'
import { OperatorError } from '../../infra/errors.ts'
import { createLog } from '../../infra/log.ts'
import { usingResources } from '../../infra/loops.ts'
import { createReader } from '../../infra/settings/reader.ts'
import { readListener } from '../../infra/settings/settings.ts'
import { durationArgument } from '../arguments.ts'
import { serverUrls } from '../deployment.ts'
import { MIRROR_FOLDER } from '../folders.ts'
import { runUntilSignalled } from '../lifetime.ts'
import { type MirrorOptions, openCopy, startMirror } from '../mirror.ts'
import { print } from '../output.ts'
import { describeRefusal } from '../report.ts'
import { embedServers } from '../servers.ts'
import { onlineTrust, type TrustOptions } from '../trust.ts'

type Options = TrustOptions & { from: string; data?: string; port?: string; interval: string; once?: boolean }

async function copyOnce(options: MirrorOptions): Promise<void> {
  const position = await usingResources(async (resources) => {
    const { sync } = await openCopy(resources, options)
    return sync().catch((error) => Promise.reject(new OperatorError(describeRefusal(error))))
  })
  print(`The feed is verified and copied up to position ${position}.`)
}

export async function mirror({ from, data, port, interval, once, ...flags }: Options): Promise<void> {
  const reader = createReader({ ...process.env, PORT: port ?? process.env.PORT })
  const settings = readListener(reader)
  reader.finish()
  const intervalMs = durationArgument('--interval', interval)
  const log = createLog(settings.logLevel)
  const given = data ? undefined : serverUrls(process.env).databaseUrl
  const options: MirrorOptions = {
    from,
    log,
    trust: onlineTrust(flags),
    async databaseUrl(resources) {
      if (given) return given
      const folder = resources.add(await holdDataFolder(data ?? MIRROR_FOLDER)).path
      return (await embedServers(resources, folder, {}, { needsNats: false, log })).databaseUrl
    },
  }
  if (once) return copyOnce(options)
  await runUntilSignalled(
    () => startMirror({ ...options, settings, intervalMs }),
    ({ url }) => log.info({ url }, 'ready'),
  )
}
