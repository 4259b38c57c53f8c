// What the tests of mirrors and restores share: sources that lie, backups, and a restore in this process.
import { inject } from 'vitest'
import { listen } from '../../infra/listen.ts'
import { connectPostgres } from '../../infra/postgres/client.ts'
import { claimDatabase, openDatabase } from '../../infra/postgres/migrate.ts'
import { isCaughtUp } from '../../infra/postgres/watermark.ts'
import { catchUp } from '../../infra/replica/catch-up.ts'
import type { FeedMessage } from '../../schemas/feed.ts'
import type { Client } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { createDatabase, log, type World } from '../support/world.ts'

type Caller = Pick<Client, 'call'>

export async function wholeFeed(api: Caller, limit = 100): Promise<FeedMessage[]> {
  const all: FeedMessage[] = []
  for (;;) {
    const { body } = await api.call(`/v1/public/feed?after=${all.length}&limit=${limit}`)
    all.push(...body.messages)
    if (all.length === body.head) return all
  }
}

export const typeOf = (message: FeedMessage): string =>
  message.kind === 'document' ? JSON.parse(message.body).type : message.kind

export const renumbered = (messages: FeedMessage[]) => messages.map((message, n) => ({ ...message, position: n + 1 }))

/** A feed over HTTP that serves whatever it is given. */
export async function standInFeed(messages: unknown[] = []) {
  const feed = { messages, head: undefined as number | undefined }
  function page({ url }: Request): Response {
    const after = Number(new URL(url).searchParams.get('after'))
    return Response.json({ messages: feed.messages.slice(after, after + 2), head: feed.head ?? feed.messages.length })
  }
  return Object.assign(feed, await listen(page, '127.0.0.1', 0))
}

/** The world's gateway, with the bodies of some transactions replaced. */
export async function tamperingGateway({ gateway }: World) {
  const bodies = new Map<string, string>()
  async function relay(request: Request): Promise<Response> {
    const { pathname } = new URL(request.url)
    const replaced = bodies.get(pathname.replace('/raw/', ''))
    if (replaced !== undefined) return new Response(replaced)
    const body = request.method === 'POST' ? await request.text() : undefined
    const reply = await fetch(gateway.url + pathname, { method: request.method, body })
    return new Response(await reply.arrayBuffer(), { status: reply.status })
  }
  return { bodies, ...(await listen(relay, '127.0.0.1', 0)) }
}

export const isReady = ({ api }: { api: Caller }) =>
  until('the mirror to be ready', async () => (await api.call('/readyz')).status === 200)

/** An empty database, and what `akaeon restore` does to it with Arweave alone. */
export async function emptyReplica({ realm }: World, key: string, gatewayUrl: string) {
  const url = await createDatabase()
  const { database, stop } = await openDatabase(url)
  await claimDatabase(database, realm)
  const sources = { gateways: [gatewayUrl], mirrors: [], timeoutMs: 20_000 }
  const restore = () => catchUp({ database, realm, log, pinned: [key], confirmations: 3, ...sources })
  return { url, database, stop, restore }
}

/** Copies a database that nothing is connected to. `aged` resolves once the copy's watermark has had a gap. */
export async function backUp(databaseUrl: string) {
  const url = new URL(databaseUrl)
  const name = url.pathname.slice(1)
  const admin = connectPostgres(inject('postgresUrl'), 1)
  await admin.unsafe(`create database ${name}_old template ${name}`).finally(() => admin.end())
  url.pathname = `${name}_old`
  const sql = connectPostgres(url.href, 1)
  const aged = () => until('the backup to be old', async () => !(await isCaughtUp(sql)))
  return { url: url.href, sql, aged, stop: () => sql.end({ timeout: 1 }) }
}
