import { join } from 'node:path'
import { expect, test } from 'vitest'
import { startNats } from '../../infra/embedded/nats.ts'
import { akaeon, akaeonJson } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { createDatabase, createRunningWorld, log, scratchFolder } from '../support/world.ts'
import { checkpointOf, mirrorOf, publicRecord, settled, trustFlags } from './support.ts'

test('records are proved, mirrored, monitored, and outlive the database', async ({ onTestFinished }) => {
  const world = await createRunningWorld({ env: { ARCHIVE_RECORDS: 'on' } })
  onTestFinished(world.stop)
  const { api, registry } = world
  const trust = trustFlags(world, registry.publicKey)
  const [kept, ended] = await Promise.all([api.anchor('kept.example'), api.anchor('ended.example')])
  const ids = [kept, ended, await api.withdraw(ended.submission_id)].map(({ submission_id }) => submission_id)
  await checkpointOf(api, 3)
  await settled(world)

  const names = ['www.kept.example', 'ended.example', 'a.b.nothing.example']
  const proved = (await api.bulk(names, { proof: true })).body
  const report = await world.verify(proved)
  expect(report.checks.at(-1)).toMatchObject({ check: 'completeness', verdict: 'valid' })
  expect(report.verdict).toBe('valid')

  const original = await publicRecord(api, ids)
  expect(original.filter((reply) => !reply.startsWith('200'))).toEqual([])
  const mirrors = await Promise.all(
    [api.url, world.nats.feedUrl].map((from) => mirrorOf(world, registry.publicKey, from)),
  )
  for (const mirror of mirrors) {
    onTestFinished(mirror.stop)
    await until('the mirror', async () => (await mirror.api.call('/readyz')).status === 200)
    expect(await publicRecord(mirror.api, ids)).toEqual(original)
    expect((await mirror.api.call('/v1/lookup?domain=kept.example')).status).toBe(404)
  }

  const state = join(world.folder, 'monitor.json')
  const watched = await akaeonJson([
    'monitor',
    ...trust,
    '--url',
    api.url,
    '--state',
    state,
    '--domain',
    'ended.example',
  ])
  expect(watched).toMatchObject({ verdict: 'valid', problems: [], records: [{ is_new: true }, { log_index: 2 }] })

  const keys = join(world.folder, 'keys.json')
  await akaeonJson(['keys', 'backup', keys], { env: world.env })
  await registry.stop()
  for (const source of [['--from', mirrors[0].url], []]) {
    const nats = await startNats(await scratchFolder(), log)
    onTestFinished(nats.stop)
    const env = { DATABASE_URL: await createDatabase(), NATS_URL: nats.url }
    const { code, stdout, stderr } = await akaeon(['restore', ...trust, ...source, '--keys', keys, '--json'], { env })
    expect(code, stderr).toBe(0)
    expect(JSON.parse(stdout)).toMatchObject({ records: 3, can_sign: true })
    const restored = await world.start({ env })
    const again = await world.client(restored.url, restored.deps.database)
    expect(await publicRecord(again, ids)).toEqual(original)
    const reply = (await again.bulk(names, { proof: true })).body
    expect(reply.proof).toEqual(proved.proof)
    expect((await world.verify(reply)).verdict).toBe('valid')
    await restored.stop()
  }
})
