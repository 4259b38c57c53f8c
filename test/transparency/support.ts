import { expect } from 'vitest'
import { startMirror } from '../../cli/mirror.ts'
import { onlineTrust } from '../../cli/trust.ts'
import { createReader } from '../../infra/settings/reader.ts'
import { readListener } from '../../infra/settings/settings.ts'
import { type Client, createClient } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { createDatabase, log as quiet, type World } from '../support/world.ts'

export const trustFlags = (world: World, key: string) => [
  '--key',
  key,
  '--gateway',
  world.gateway.url,
  '--network',
  'sandbox',
]

/** The newest anchored checkpoint, once it has `size` records. */
export const checkpointOf = (api: Pick<Client, 'call'>, size: number) =>
  until(`a checkpoint of ${size} records`, async () => {
    const { body } = await api.call('/v1/public/log')
    return body.checkpoint?.log.size === size && body.checkpoint
  })

export const settled = ({ sql }: Pick<World, 'sql'>) =>
  until('everything to be final and in view', async () => {
    const busy = await sql`
      select from documents where final_at is null
      union all select from placements, watermark where stamp > at
      union all select from outbox where subject in ('checkpoint.due', 'archive.due', 'feed.due', 'keys.due')`
    return busy.length === 0
  })

/** A mirror in this process, with a database of its own. */
export async function mirrorOf(world: World, key: string, from: string, log = quiet) {
  const mirror = await startMirror({
    from,
    log,
    intervalMs: 40,
    trust: onlineTrust({ key: [key], gateway: world.gateway.url, network: 'sandbox' }),
    settings: readListener(createReader({ PORT: '0', RATE_LIMITS: 'off' })),
    databaseUrl: createDatabase,
  })
  const api = createClient(mirror.url, {}, () => expect.unreachable('a mirror takes no submissions'))
  return { ...mirror, api }
}

/** What the public is served about these records, without the links that name the server. */
export async function publicRecord(api: Pick<Client, 'call' | 'url'>, ids: string[]) {
  const size = (await api.call('/v1/public/log')).body.checkpoint.log.size
  const paths = [
    'log',
    'log/checkpoint',
    `log/tile/entries/000.p/${Math.min(size, 255)}`,
    'registry-key',
    'registry-key/history',
  ]
  const replies = await Promise.all(
    [...paths, ...ids.map((id) => `optouts/${id}/verify`)].map((path) => api.call(`/v1/public/${path}`)),
  )
  return replies.map(({ status, text }) => `${status} ${text.replaceAll(api.url, '')}`)
}
