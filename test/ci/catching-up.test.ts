// A registry that is started on an older copy of its database.
import { join } from 'node:path'
import { expect, type TestContext, test } from 'vitest'
import { ROLES } from '../../cli/role-names.ts'
import { behindReason } from '../../infra/postgres/catch-up.ts'
import type { Sql } from '../../infra/postgres/client.ts'
import { isCaughtUp } from '../../infra/postgres/watermark.ts'
import { startGateway } from '../../infra/sandbox/gateway/gateway.ts'
import type { Environment } from '../../infra/settings/reader.ts'
import { connectNats } from '../../streams/connection.ts'
import { natsFeed } from '../../streams/feed.ts'
import { closeWindow, openBatchOf } from '../pipeline/support.ts'
import type { Client } from '../support/client.ts'
import { akaeonJson } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { createDatabase, createWorld } from '../support/world.ts'
import { backUp, isReady, wholeFeed } from '../transparency/replicas.ts'
import { checkpointOf, mirrorOf, publicRecord, settled, trustFlags } from '../transparency/support.ts'

/** The backup is taken while a batch is open with one record. Then the registry goes on, with that window still open. */
async function backedUpRegistry({ onTestFinished }: TestContext, settings: Environment = {}) {
  const base = await createWorld({ env: settings })
  onTestFinished(base.stop)
  const env = { DATABASE_URL: await createDatabase() }
  async function start() {
    const front = await base.start({ env, roles: ROLES.filter((role) => role !== 'batcher') })
    const batcher = await base.start({ env: { ...env, BATCH_INTERVAL: '90d' }, roles: ['batcher'] })
    const stop = () => Promise.all([front.stop(), batcher.stop()])
    return { ...front, stop, world: { ...base, sql: front.deps.database } }
  }
  const first = await start()
  const client = await base.client(first.url, first.world.sql)
  const early = await client.prove(client.submit('early.example'))
  const { id: batchId } = await openBatchOf(first.world, 1)
  await checkpointOf(client, 0)
  await settled(first.world)
  await first.stop()
  const backup = await backUp(env.DATABASE_URL)
  onTestFinished(backup.stop)
  const { world, stop, url, publicKey: key } = await start()

  async function startOnBackup(own: Environment = {}) {
    await backup.aged()
    const registry = await base.start({ env: { DATABASE_URL: backup.url, ...own } })
    return { ...registry, api: client.at(registry.url) }
  }
  const isBehind = (reason: RegExp) =>
    until(`${reason}`, async () => reason.test((await behindReason(backup.sql)) ?? ''))
  const monitor = (at: string) =>
    akaeonJson(['monitor', ...trustFlags(base, key), '--url', at, '--state', join(base.folder, 'monitor.json')])
  return { world, key, api: client.at(url), stop, early, batchId, backup, startOnBackup, isBehind, monitor }
}

type Scene = Awaited<ReturnType<typeof backedUpRegistry>>

/** A second record joins the open batch, which the backup therefore holds in part. */
async function anchorMore({ world, api, early, batchId }: Scene): Promise<string[]> {
  const late = await api.prove(api.submit('late.example'))
  await openBatchOf(world, 2)
  await closeWindow(world, batchId)
  await checkpointOf(api, 2)
  await settled(world)
  return [early, late]
}

async function expectNoAttestation(api: Client, domain: string): Promise<void> {
  const [single, bulk] = [await api.lookup(domain, { proof: 'true' }), await api.bulk([domain])]
  for (const { status, body, text } of [single, bulk]) {
    expect([status, body.degraded_components]).toEqual([503, expect.arrayContaining(['catching_up'])])
    expect(text).not.toMatch(/attestation":\{|"proof":/)
  }
}

/** Every reason for being behind that is stored from now on, however briefly. */
async function watchReasons(sql: Sql): Promise<() => Promise<string[]>> {
  await sql.unsafe(`
    create table reasons (reason text);
    create function note_reason() returns trigger language plpgsql as
      'begin insert into reasons values (new.behind_reason); return null; end';
    create trigger note_reason after update of behind_reason on deployment for each row execute function note_reason()`)
  return async () => (await sql`select reason from reasons`).map(({ reason }) => reason)
}

/** One checkpoint for each sequence number, and one payload for each batch. */
async function expectOneHistory({ world, backup, monitor }: Scene, api: Client, size: number): Promise<void> {
  await checkpointOf(api, size)
  await settled(backup)
  const sequences = world.anchored('registry_checkpoint').map(({ document }) => document.sequence)
  expect(sequences).toEqual(sequences.map((_, n) => n + 1))
  const batches = world.anchored('optout_batch').map(({ document }) => document.batch_id)
  expect(batches).toEqual([...new Set(batches)])
  expect(await monitor(api.url)).toMatchObject({ verdict: 'valid', problems: [] })
}

test.concurrent('it signs nothing until a mirror has brought it up to date, and then goes on', async (context) => {
  const scene = await backedUpRegistry(context)
  const { world, key, api, backup } = scene
  const ids = await anchorMore(scene)
  const original = await publicRecord(api, ids)
  const mirror = await mirrorOf(world, key, world.nats.feedUrl)
  context.onTestFinished(mirror.stop)
  await Promise.all([isReady(mirror), scene.monitor(api.url)])
  await scene.stop()

  const uploads = world.gateway.transactions().length
  const alone = await scene.startOnBackup({ METRICS_PORT: '0' })
  await scene.isBehind(/has 2 records, of which this database holds 1 .* restore from a mirror/)
  const laterReasons = await watchReasons(backup.sql)
  const waiting = await alone.api.prove(alone.api.submit('waiting.example'))
  await alone.api.reaches(waiting, 'dns_verified')
  await expectNoAttestation(alone.api, 'late.example')
  expect(await (await fetch(`${alone.metricsUrl}/metrics`)).text()).toContain('\nakaeon_caught_up 0\n')
  const status = await akaeonJson(['status'], { env: { DATABASE_URL: backup.url } })
  expect(status).toMatchObject({ caught_up: false, behind_reason: expect.stringContaining(scene.batchId) })
  await until('another whole try', async () => (await laterReasons()).length >= 2)
  expect(new Set(await laterReasons())).toEqual(new Set([status.behind_reason]))
  expect(await backup.sql`select from records`).toHaveLength(1)
  expect(world.gateway.transactions()).toHaveLength(uploads)
  await alone.stop()

  const broken = await startGateway({ blockIntervalMs: 0 })
  context.onTestFinished(broken.stop)
  broken.fault({ route: 'any', kind: '500' })
  const gateways = `${broken.url},${world.gateway.url}`
  const reader = await world.start({
    roles: ['api'],
    env: { DATABASE_URL: backup.url, MIRROR_URLS: mirror.url, ARWEAVE_GATEWAYS: gateways },
  })
  await until('the backup to catch up', () => isCaughtUp(backup.sql))
  await reader.stop()
  const revived = await scene.startOnBackup()
  expect((await publicRecord(revived.api, ids)).slice(-2)).toEqual(original.slice(-2))
  await revived.api.reaches(waiting, 'anchored')
  await expectOneHistory(scene, revived.api, 3)

  // The feed on JetStream was another database's. It is rebuilt, and the mirror that followed it carries on.
  await checkpointOf(mirror.api, 3)
  const bus = await connectNats(world.nats.feedUrl, 1)
  context.onTestFinished(bus.stop)
  const last = (await wholeFeed(revived.api)).at(-1)
  expect((await natsFeed(bus, 'feed').read(Number(last?.position) - 1, false)).messages).toEqual([last])
})

test.concurrent('it catches up from the archives alone', async (context) => {
  const scene = await backedUpRegistry(context, { ARCHIVE_RECORDS: 'on' })
  const [, late] = await anchorMore(scene)
  await scene.stop()
  const { api } = await scene.startOnBackup()
  await until('the backup to catch up', () => isCaughtUp(scene.backup.sql))
  expect((await api.lookup('late.example')).body.optouts).toMatchObject([{ submission_id: late }])
  await api.withdraw(late)
  await expectOneHistory(scene, api, 3)
  expect(scene.world.anchored('record_archive').map(({ document }) => document.records.length)).toEqual([2, 1])
  const { body } = await api.lookup('late.example', { proof: 'true' })
  expect(await scene.world.verifier(scene.key).verify(body)).toMatchObject({ verdict: 'valid' })
})

test.concurrent('it waits for a pending transaction, and anchors that batch again if it is orphaned', async (context) => {
  const scene = await backedUpRegistry(context)
  const { world } = scene
  const { gateway } = world
  gateway.setMining(false)
  await closeWindow(world, scene.batchId)
  const pending = await until('the batch to be sent', () => world.anchored('optout_batch')[0])
  await scene.stop()

  const lagging = await startGateway({ blockIntervalMs: 0 })
  context.onTestFinished(lagging.stop)
  const doubting = await scene.startOnBackup({ ARWEAVE_GATEWAYS: `${gateway.url},${lagging.url}` })
  await scene.isBehind(new RegExp(`${pending.id} is pending`))
  await expectNoAttestation(doubting.api, 'early.example')
  // The gateway that has never heard of the transaction must not get the last word.
  gateway.fault({ route: 'any', kind: '500' })
  await scene.isBehind(/with 500/)
  await expectNoAttestation(doubting.api, 'early.example')
  await doubting.stop()
  gateway.clearFaults()

  gateway.mine()
  const { api } = await scene.startOnBackup()
  expect((await api.reaches(scene.early, 'anchored')).anchor).toMatchObject({ arweave_tx_id: pending.id, final: false })
  await until('a checkpoint to be sent', () => world.anchored('registry_checkpoint')[1])
  gateway.orphan(pending.id)
  gateway.mine(101)
  gateway.setMining(true)
  const bundle = await until('a new anchor', () => api.status(scene.early).then((now) => now.anchor.final && now))
  expect(bundle.anchor.arweave_tx_id).not.toBe(pending.id)
  expect(await world.verifier(scene.key).verify(bundle)).toMatchObject({ verdict: 'valid' })

  // The first message about the batch on JetStream names the block that is gone.
  const mirror = await mirrorOf(world, scene.key, world.nats.feedUrl)
  context.onTestFinished(mirror.stop)
  await expectOneHistory(scene, api, 1)
  await isReady(mirror)
  expect(await publicRecord(mirror.api, [scene.early])).toEqual(await publicRecord(api, [scene.early]))
})
