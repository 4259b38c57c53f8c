import { OperatorError } from '../infra/errors.ts'
import type { Resources } from '../infra/loops.ts'
import type { FeedSource } from '../infra/replica/follow.ts'
import { httpFeed } from '../infra/replica/http-feed.ts'
import { httpUrl } from '../infra/settings/reader.ts'
import { natsUrl } from '../infra/settings/settings.ts'
import { connectNats } from '../streams/connection.ts'
import { natsFeed } from '../streams/feed.ts'

/** The feed behind a registry's or a mirror's URL, or on a NATS server. */
export async function openFeed(resources: Resources, from: string): Promise<FeedSource> {
  const overHttp = httpUrl.parse(from.trim())
  if (overHttp) return httpFeed(overHttp)
  const servers = /^\s*(nats|tls):/.test(from) && natsUrl.parse(from.trim())
  if (!servers) throw new OperatorError(`--from must be ${httpUrl.expected}, or ${natsUrl.expected}`)
  const { protocol, host } = new URL(servers.split(',')[0] as string)
  return natsFeed(resources.add(await connectNats(servers, 1)), `${protocol}//${host}`)
}
