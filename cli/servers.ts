// The embedded servers, for whatever the settings do not name, and how other commands find them.
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { z } from 'zod'
import { tryParseJson } from '../core/json.ts'
import { startNats } from '../infra/embedded/nats.ts'
import { startPostgres } from '../infra/embedded/postgres.ts'
import { readIfPresent, writeAtomically } from '../infra/files.ts'
import type { Log } from '../infra/log.ts'
import type { Resources } from '../infra/loops.ts'
import type { Servers } from './registry.ts'

const runtime = z.object({ databaseUrl: z.string(), natsUrl: z.string().optional() })
const runtimeFile = (folder: string): string => join(folder, 'runtime.json')

/** The servers of the process that holds the folder. */
export const runningServers = async (folder: string): Promise<Servers | undefined> =>
  runtime.safeParse(tryParseJson((await readIfPresent(runtimeFile(folder))) ?? '')).data

/** The caller holds the folder. */
export async function embedServers(
  resources: Resources,
  folder: string,
  given: Partial<Servers>,
  { needsNats, log }: { needsNats: boolean; log: Log },
): Promise<Servers> {
  const starts = [
    given.databaseUrl ? { url: given.databaseUrl } : startPostgres(folder, log).then(resources.add),
    given.natsUrl || !needsNats ? undefined : startNats(folder, log).then(resources.add),
  ] as const
  // If one fails, the other must still be registered before everything is stopped.
  await Promise.allSettled(starts)
  const [postgres, nats] = await Promise.all(starts)
  const servers = { databaseUrl: postgres.url, natsUrl: nats?.url ?? given.natsUrl, feedUrl: nats?.feedUrl }
  await writeAtomically(runtimeFile(folder), JSON.stringify(servers))
  resources.add({ stop: () => rm(runtimeFile(folder), { force: true }) })
  return servers
}
