// One registry, with a batch of more than one run, and everything that reads its feed and its archives.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { Events } from 'nats'
import { pino } from 'pino'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { newId } from '../../infra/ids.ts'
import { passOver } from '../../infra/postgres/catch-up.ts'
import { enqueue } from '../../infra/postgres/outbox.ts'
import { isCaughtUp } from '../../infra/postgres/watermark.ts'
import { defaultTariff } from '../../infra/sandbox/gateway/tariff.ts'
import { heartbeatDue } from '../../schemas/events.ts'
import type { DocumentMessage, FeedMessage, RecordArchive, RecordRun } from '../../schemas/feed.ts'
import { connectNats } from '../../streams/connection.ts'
import { FEED, FEED_SUBJECT, natsFeed } from '../../streams/feed.ts'
import { ROOT } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { registryWithLargeBatch, SIZE } from './large-batch.ts'
import { emptyReplica, isReady, renumbered, standInFeed, tamperingGateway, typeOf, wholeFeed } from './replicas.ts'
import { checkpointOf, mirrorOf, publicRecord, settled } from './support.ts'

let given: Awaited<ReturnType<typeof registryWithLargeBatch>>
beforeAll(async () => {
  given = await registryWithLargeBatch()
})
afterAll(() => given.world.stop())

/** All of the stream, with the read-only credentials, once it is as long as the feed. */
async function streamAt(feedUrl: string): Promise<unknown[]> {
  const bus = await connectNats(feedUrl, 1)
  onTestFinished(bus.stop)
  const messages: unknown[] = []
  await until('the whole stream', async () => {
    messages.push(...(await natsFeed(bus, 'feed').read(messages.length, false)).messages)
    return messages.length >= given.feed.length
  })
  return messages
}

/** A message on JetStream keeps the placements that it was published with. */
const timeless = (messages: unknown[]) => messages.map((message) => ({ ...Object(message), placements: undefined }))

describe('the feed', () => {
  test('is the same over HTTP and JetStream, has every record, and no secret', async () => {
    const { world, api, feed, ids, nonce } = given
    const runs = feed.filter((message) => message.kind === 'records')
    expect(runs.map(({ records }) => records.length)).toEqual([256, 4])
    const carried = runs.flatMap(({ records }) => records.map((one) => one.canonical_record.submission_id))
    expect(carried.toSorted()).toEqual(ids.toSorted())
    const stream = await streamAt(world.nats.feedUrl)
    expect(timeless(stream)).toEqual(timeless(feed))
    const { publisher, lab } = api.accounts
    const text = JSON.stringify([feed, stream])
    const secrets = [nonce, publisher.token, lab.token, publisher.webhook_secret, 'secret-hook', '127.0.0.1']
    expect(secrets.filter((secret) => text.includes(secret))).toEqual([])
    for (const query of ['after=-1', 'after=x', 'after=1e30', 'limit=0', 'kind=other']) {
      expect((await api.call(`/v1/public/feed?${query}`)).status, query).toBe(400)
    }
  })

  test('has read-only credentials that can write nothing, and see nothing else', async () => {
    const { world, feed } = given
    const [reader, owner] = await Promise.all([connectNats(world.nats.feedUrl, 1), connectNats(world.nats.url, 1)])
    onTestFinished(async () => void (await Promise.all([reader.stop(), owner.stop()])))
    const internal = (await owner.manager.streams.names().next()).filter((name) => name !== FEED.name)
    expect(internal).not.toEqual([])
    const { streams, consumers } = reader.manager
    const calls: (() => Promise<unknown>)[] = [
      () => consumers.add(FEED.name, { durable_name: 'mine' }),
      () => streams.delete(FEED.name),
      () => streams.names().next(),
      ...internal.flatMap((name) => [() => streams.info(name), () => streams.getMessage(name, { seq: 1 })]),
    ]
    for (const call of calls) await expect(call()).rejects.toMatchObject({ code: '503' })

    const statuses = reader.connection.status()[Symbol.asyncIterator]()
    reader.connection.publish(FEED_SUBJECT, '{}')
    expect((await statuses.next()).value).toMatchObject({ type: Events.Error, data: 'PERMISSIONS_VIOLATION' })
    const heard = reader.connection.subscribe('akaeon.>')
    await reader.connection.flush()
    owner.connection.publish('akaeon.private', '')
    await owner.connection.flush()
    await reader.connection.flush()
    expect(heard.getReceived()).toBe(0)
    expect((await streams.info(FEED.name)).state).toMatchObject({ last_seq: feed.length, consumer_count: 0 })
  })

  test('is published again, with the same ids, when NATS loses it', async () => {
    const { world, feed } = given
    const owner = await connectNats(world.nats.url, 1)
    await owner.manager.streams.delete(FEED.name).finally(owner.stop)
    await enqueue(world.sql, [heartbeatDue({})])
    expect(await streamAt(world.nats.feedUrl)).toEqual(feed)
  })

  test('is read by the example subscriber, which resumes, and starts over after a rebuild', async () => {
    const { world, feed } = given
    const file = join(world.folder, 'cursor.json')
    async function recordsAfter(cursor?: { position: number; id: string }): Promise<number> {
      if (cursor) await writeFile(file, JSON.stringify(cursor))
      const child = spawn(process.execPath, [`${ROOT}examples/subscriber.js`, world.nats.feedUrl, file])
      const output = child.stdout.setEncoding('utf8').toArray()
      const saved = () => readFile(file, 'utf8').catch(() => '')
      await until('the last position', async () => (await saved()).includes(`${feed.at(-1)?.id}`)).finally(() =>
        child.kill(),
      )
      await once(child, 'close')
      return (await output).join('').split('\n').length - 1
    }
    const { position, id } = feed.find(({ kind }) => kind === 'records') as FeedMessage
    expect(await recordsAfter()).toBe(SIZE)
    expect(await recordsAfter({ position, id })).toBe(4)
    expect(await recordsAfter({ position, id: newId() })).toBe(SIZE)
  })
})

test('a mirror refuses each bad message with its position, serves no part of the batch, and then recovers', async () => {
  const { world, api, key, feed, ids, batchId } = given
  const errors: string[] = []
  const source = await standInFeed()
  const mirror = await mirrorOf(
    world,
    key,
    source.url,
    pino({ level: 'error' }, { write: (line) => errors.push(line) }),
  )
  onTestFinished(() => mirror.stop().then(source.stop))

  const at = feed.findIndex((message) => typeOf(message) === 'optout_batch')
  const [document, first, last] = feed.slice(at) as [DocumentMessage, FeedMessage & RecordRun, FeedMessage & RecordRun]
  const [other] = (feed[0] as DocumentMessage).placements
  const edited = (offset: number, change: object) => feed.with(at + offset, { ...feed[at + offset], ...change })
  const replaced = (offset: number, from: string, to: string) =>
    edited(offset, JSON.parse(JSON.stringify(feed[at + offset]).replace(from, to)))
  const placed = (change: object) =>
    edited(0, { placements: document.placements.map((one) => ({ ...one, ...change })) })
  const [{ canonical_record: record, registry_signature: signature }, neighbour] = last.records
  const cases: [messages: unknown[], offset: number, code: string, head?: number][] = [
    [edited(0, { body: document.body.slice(0, -9) }), 0, 'MALFORMED'],
    [edited(0, { body: document.body.replace(`"leaf_count":${SIZE}`, '"leaf_count":256') }), 0, 'BODY_MISMATCH'],
    [edited(0, { version: 2 }), 0, 'MALFORMED'],
    [placed({ arweave_block_height: 1 }), 0, 'BLOCK_MISMATCH'],
    [edited(0, { placements: [{ ...other, stamp: document.sending_at }, ...document.placements] }), 0, 'BODY_MISMATCH'],
    [renumbered(feed.toSpliced(at, 1)), 0, 'BATCH_MISMATCH'],
    [feed.toSpliced(at + 1, 2, last, first), 1, 'MALFORMED'],
    [renumbered(feed.toSpliced(at + 1, 2, last, first)), 1, 'BATCH_MISMATCH'],
    [edited(1, { records: first.records.slice(0, -1) }), 1, 'BAD_INCLUSION_PROOF'],
    [edited(2, { records: last.records.toReversed() }), 2, 'BAD_INCLUSION_PROOF'],
    [replaced(2, signature.signature, neighbour.registry_signature.signature), 2, 'BAD_SIGNATURE'],
    [replaced(2, record.domain, 'other.example'), 2, 'BAD_INCLUSION_PROOF'],
    [feed.slice(0, at + 2), 2, 'LOG_UNAVAILABLE'],
    [feed.slice(0, at + 2), 2, 'ANCHOR_NOT_FOUND', feed.length],
  ]
  for (const [messages, offset, code, head] of cases) {
    Object.assign(source, { messages, head })
    const expected = `${code}: position ${at + offset + 1} of ${source.url}`
    await expect
      .poll(() => mirror.api.call('/readyz').then(({ text }) => text), { timeout: 30_000 })
      .toContain(expected)
    expect((await mirror.api.call('/readyz')).status).toBe(503)
    const isForged = !/UNAVAILABLE|NOT_FOUND/.test(code)
    expect(errors.join().includes(expected), expected).toBe(isForged)
    for (const path of [`optouts/${first.records[0].canonical_record.submission_id}/verify`, `batches/${batchId}`]) {
      expect((await mirror.api.call(`/v1/public/${path}`)).status).toBe(404)
    }
    expect(JSON.stringify(await wholeFeed(mirror.api))).not.toContain(batchId)
  }

  Object.assign(source, { messages: feed, head: undefined })
  await isReady(mirror)
  await checkpointOf(mirror.api, SIZE)
  const bundles = (client: typeof mirror.api) => publicRecord(client, [ids[0], ids[SIZE - 1]])
  await expect.poll(() => bundles(mirror.api), { timeout: 30_000 }).toEqual(await bundles(api))
})

test('a mirror takes a checkpoint that comes before the key catalog, and believes no stamp over a signed one', async () => {
  const { world, key, feed, batchId } = given
  const isCatalog = (message: FeedMessage) => typeOf(message) === 'registry_key_catalog'
  const { stamp } = (feed.at(-1) as DocumentMessage).placements.at(-1) as DocumentMessage['placements'][number]
  const postdated = (message: FeedMessage): FeedMessage =>
    message.kind === 'document' && message.document_id === batchId
      ? { ...message, sending_at: stamp, visible_at: stamp, placements: [{ ...message.placements[0], stamp }] }
      : message
  const source = await standInFeed(
    renumbered([...feed.filter((message) => !isCatalog(message)), ...feed.filter(isCatalog)].map(postdated)),
  )
  const mirror = await mirrorOf(world, key, source.url)
  onTestFinished(() => mirror.stop().then(source.stop))
  await isReady(mirror)
  const honest = feed.find((message) => typeOf(message) === 'optout_batch') as DocumentMessage
  expect(stamp > (honest.visible_at as string)).toBe(true)
  expect((await wholeFeed(mirror.api)).find((message) => typeOf(message) === 'optout_batch')).toMatchObject({
    visible_at: honest.visible_at,
    sending_at: honest.placements[0].arweave_block_timestamp,
  })
})

test('a restore stops at a batch whose records are nowhere, until it and its checkpoint are given up', async () => {
  const { world, key } = given
  const { database, restore, stop } = await emptyReplica(world, key, world.gateway.url)
  onTestFinished(stop)
  for (const { id } of [...world.anchored('optout_batch'), ...world.anchored('registry_checkpoint').slice(1)]) {
    await expect(restore()).rejects.toThrow(`transaction ${id}: `)
    expect(await isCaughtUp(database)).toBe(false)
    await passOver(database, id, 'given up')
  }
  await restore()
  expect(await isCaughtUp(database)).toBe(true)
})

describe('archives', () => {
  const CAP = 70_000
  const parts = () =>
    given.world.anchored('record_archive') as { id: string; body: Uint8Array; document: RecordArchive }[]

  test('are off by default, and then go out in parts, under their cap and the budget', async () => {
    const { world } = given
    const stored = () => world.sql`select waiting_reason from documents where type = 'record_archive' order by position`
    expect(await stored()).toHaveLength(0)
    world.gateway.setPrice(1e8)
    await world.start({ roles: ['archiver'], env: { ARCHIVE_RECORDS: 'on', ARCHIVE_MAX_PAYLOAD_BYTES: `${CAP}` } })
    const [{ waiting_reason }] = await until('a part to wait', () =>
      stored().then((all) => all[0]?.waiting_reason && all),
    )
    expect(waiting_reason).toMatch(/cap/)
    expect(parts()).toEqual([])

    world.gateway.setPrice(defaultTariff().winstonPerByte)
    await settled(world)
    const sizes = parts().map(({ body }) => body.length)
    expect(Math.max(...sizes)).toBeLessThanOrEqual(CAP)
    expect(Math.max(...sizes)).toBeGreaterThan(CAP / 2)
    const archived = parts().flatMap(({ document }) =>
      document.records.map((one) => one.canonical_record.submission_id),
    )
    expect(archived.toSorted()).toEqual(given.ids.toSorted())
    const paid =
      await world.sql`select from anchoring_spend_log where tx_id = any(${parts().map(({ id }) => id)}::text[])`
    expect(paid).toHaveLength(sizes.length)
  })

  test('are refused with their position if truncated, reordered or altered, and a later run goes on', async () => {
    const { world, key } = given
    const gateway = await tamperingGateway(world)
    const { database, restore, stop } = await emptyReplica(world, key, gateway.url)
    onTestFinished(() => stop().then(gateway.stop))
    const [, { id, document }, third] = parts()
    const [text, { from, records }] = [JSON.stringify(document), document]
    const notThese = new RegExp(`^transaction ${id}: these are not the records of batch \\w+ from leaf ${from} on`)
    const cases: [string, RegExp][] = [
      [text.slice(0, -100), new RegExp(`^transaction ${id}: .* does not serve it`)],
      [JSON.stringify({ ...document, records: records.slice(0, -1) }), notThese],
      [JSON.stringify({ ...document, records: records.toReversed() }), notThese],
      [text.replace(records[3].canonical_record.domain, 'other.example'), notThese],
      [
        text.replace(records[3].registry_signature.signature, records[4].registry_signature.signature),
        new RegExp(`^transaction ${id}: leaf ${from + 3} of batch`),
      ],
      [JSON.stringify(third.document), new RegExp(`go on at leaf ${from}, not at ${third.document.from}`)],
    ]
    for (const [body, refusal] of cases) {
      gateway.bodies.set(id, body)
      await expect(restore()).rejects.toThrow(refusal)
      expect(await database`select from batches where visible_at is not null or merkle_root is not null`).toHaveLength(
        0,
      )
      expect(await isCaughtUp(database)).toBe(false)
    }
    gateway.bodies.clear()
    await restore()
    const contents = (sql: typeof database) => sql`
      select record, signature, leaf_index, visible_at, log_start, merkle_path from records join leaves using (submission_id)
      join lookup_view using (submission_id) join batches on id = batch_id order by leaf_index`
    expect([...(await contents(database))]).toEqual([...(await contents(world.sql))])
  })
})
