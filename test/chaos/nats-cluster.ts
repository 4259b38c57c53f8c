import { copyFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { natsServerBinary } from '../../infra/embedded/nats-binary.ts'
import { freePort } from '../../infra/embedded/supervisor.ts'
import { randomHex } from '../../infra/files.ts'
import { together } from '../../infra/loops.ts'
import { keepRunning } from './child.ts'

/** Three servers on loopback, with the accounts that a deployment gets. */
export async function startNatsCluster(folder: string) {
  const [binary, password] = [await natsServerBinary(), randomHex(16)]
  await copyFile(new URL('../../infra/deploy/nats-accounts.conf', import.meta.url), join(folder, 'accounts.conf'))
  const logins = { NATS_USER: 'akaeon', NATS_PASSWORD: `"${password}"`, NATS_FEED_PASSWORD: `"${randomHex(16)}"` }
  const nodes = []
  for (const n of [1, 2, 3]) nodes.push({ name: `nats-${n}`, port: await freePort(), route: await freePort() })
  const routes = JSON.stringify(nodes.map(({ route }) => `nats://127.0.0.1:${route}`))

  const servers = await Promise.all(
    nodes.map(async ({ name, port, route }) => {
      const [store, file] = [join(folder, name), join(folder, `${name}.conf`)]
      const settings = [
        `server_name: ${name}`,
        `listen: "127.0.0.1:${port}"`,
        `jetstream { store_dir: ${JSON.stringify(store)} }`,
        `cluster { name: chaos, listen: "127.0.0.1:${route}", routes: ${routes} }`,
        'include accounts.conf',
      ]
      await writeFile(file, `${settings.join('\n')}\n`)
      const child = keepRunning(name, join(folder, `${name}.log`), /Server is ready/, () => [
        [binary, '--config', file],
        logins,
      ])
      return { ...child, wipe: () => rm(store, { recursive: true, force: true }) }
    }),
  )
  return {
    servers,
    url: nodes.map(({ port }) => `nats://akaeon:${password}@127.0.0.1:${port}`).join(),
    ...together(servers),
  }
}
