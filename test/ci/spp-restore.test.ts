// Old backups, a mirror, the monitor, a new key and the wind-down, all against one anchored history.
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { newId } from '../../infra/ids.ts'
import { connectPostgres } from '../../infra/postgres/client.ts'
import { createSppWorld, expectProblem, type OpenSpp, pathOf, type SppWorld } from '../spp/support.ts'
import { akaeon, akaeonJson } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { createDatabase } from '../support/world.ts'

/** A copy of a database that nobody is using. */
async function backUp(source: string): Promise<string> {
  const url = new URL(source)
  const [from, name] = [url.pathname.slice(1), `backup_${newId().toLowerCase()}`]
  url.pathname = 'postgres'
  const admin = connectPostgres(url.href, 1)
  await admin.unsafe(`create database ${name} template ${from}`).finally(() => admin.end())
  url.pathname = name
  return url.href
}

/** A backup is older than the gap that puts a registry in doubt, however fast this test runs. */
async function restore(world: SppWorld, DATABASE_URL: string): Promise<OpenSpp> {
  const sql = connectPostgres(DATABASE_URL, 1)
  await sql`update watermark set caught_up = false`.finally(() => sql.end())
  return world.open({ DATABASE_URL })
}

/** A backup from after two artifacts, and then a deletion and a third artifact that it knows nothing of. */
async function history() {
  const world = await createSppWorld({ ANCHORING_CONFIRMATIONS: '1' })
  onTestFinished(world.stop)
  const first = await world.open()
  const { signer, publish } = await first.publisher('kept.example')
  const [kept, doomed] = [await publish('kept'), await publish('doomed')]
  await first.proved(doomed.content_hash)
  const entry = await first.client().get(kept.id)
  await first.registry.stop()
  const backup = await backUp(world.env.DATABASE_URL)

  const second = await world.open()
  const later = await (await second.publisher('kept.example', {}, signer)).publish('later')
  await second.client(signer).delete(doomed.id)
  await second.proved(doomed.content_hash, 'deleted')
  const [copy, { deletion }] = [await second.client().verify.log(), await second.client().record(doomed.id)]
  await second.registry.stop()

  const spp = await restore(world, backup)
  const env = { ...world.env, DATABASE_URL: backup }
  return { world, spp, env, signer, entry, doomed, later, copy, deletion }
}

test('an old backup halts, undoes no deletion, and goes on from a copy of the log with no fork', async () => {
  const { world, spp, env, signer, entry, doomed, later, copy, deletion } = await history()
  const client = spp.client(signer)
  expect(await client.get(entry.artifact.id)).toEqual(entry)
  expectProblem(await spp.call(pathOf(doomed.id)), 404, /deleted/)
  expectProblem(await spp.send(signer, '/v1/artifacts', later.signed), 503, /halted.*has \d+ entries/)
  expect(await client.verify.head()).toEqual(copy.sth)

  const file = join(world.folder, 'log.json')
  await writeFile(file, JSON.stringify({ ...copy, entries: copy.entries.with(-1, copy.entries[0]) }))
  expect(await akaeon(['spp', 'log', 'fill', file], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('anchored root'),
  })
  await writeFile(file, JSON.stringify(copy))
  expect(await akaeonJson(['spp', 'log', 'fill', file], { env })).toEqual({ size: copy.sth.tree_size, epoch: 0 })

  expectProblem(await spp.send(signer, '/v1/artifacts', doomed.signed), 409, /for good/)
  await client.publish(later.signed)
  expect((await client.relay(deletion)).deleted_at).toBe(deletion.receipt.deleted_at)
  await until('a later head', async () => (await client.verify.head(copy.sth)).tree_size > copy.sth.tree_size)
  expect((await client.verify.artifact(entry)).entry.provenance_mode).toBe('authoritative')
})

test('with no copy the operator restarts the log in public, and the rest of the registry is not disturbed', async () => {
  const { world, spp, env, signer, entry, doomed, later, copy } = await history()
  const client = spp.client(signer)
  expect(await akaeonJson(['spp', 'log', 'restart', '--confirm', 'sandbox'], { env })).toMatchObject({ epoch: 1 })
  await spp.proved(`sha256:${copy.sth.root_hash}`, 'log_restarted')
  expect(world.anchored('companion_log_head').at(-1)?.document.epoch).toBe(1)
  await expect(client.verify.head(copy.sth)).rejects.toMatchObject({ code: 'FORKED_LOG' })
  expectProblem(await spp.send(signer, '/v1/artifacts', doomed.signed), 409, /for good/)

  const trust = ['--key', spp.registry.publicKey, '--gateway', world.gateway.url, '--network', 'sandbox']
  const outsiders = await Promise.all([
    akaeon(['mirror', ...trust, '--from', spp.url, '--once'], { env: { DATABASE_URL: await createDatabase() } }),
    akaeon(['monitor', ...trust, '--url', spp.url, '--state', join(world.folder, 'monitor.json')]),
  ])
  expect(outsiders).toMatchObject([{ code: 0 }, { code: 0 }])

  const catalogued = (reason: string) =>
    until(reason, () => world.anchored('registry_key_catalog').some(({ document }) => document.reason === reason))
  const { signatures } = await client.verify.head()
  await akaeonJson(['keys', 'rotate'], { env })
  await catalogued('retirement')
  const { sth } = await spp.proved((await client.publish(later.signed)).content_hash)
  expect(sth.signatures[0].kid).not.toBe(signatures[0].kid)

  await akaeonJson(['wind-down', '--confirm', 'sandbox'], { env })
  await catalogued('wind_down')
  expectProblem(await spp.call(pathOf(entry.artifact.id)), 503, /wound down/)
  expect((await client.verify.artifact(entry)).sth.tree_size).toBe(sth.tree_size)
})
