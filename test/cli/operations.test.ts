import { once } from 'node:events'
import { readFile, writeFile } from 'node:fs/promises'
import { request } from 'node:http'
import { join } from 'node:path'
import { expect, inject, test } from 'vitest'
import { isCaughtUp } from '../../infra/postgres/watermark.ts'
import { createQuietWorld, createRig, PIPELINE } from '../anchoring/support/rig.ts'
import { akaeon, akaeonJson, spawnServe } from '../support/command.ts'
import { until } from '../support/wait.ts'

test.concurrent('an operator closes a batch, pauses, reads why it waits, resumes and rebuilds the view', async (context) => {
  const world = await createQuietWorld(context)
  const run = (...args: string[]) => akaeonJson(args, { env: world.env })
  const registry = await world.start({ roles: PIPELINE.filter((role) => role !== 'batcher') })
  await world.start({ roles: ['batcher'], env: { BATCH_INTERVAL: '90d' } })
  const api = await world.client(registry.url)
  await world.allFinal()
  const id = await api.prove(api.submit('example.org'))
  await run('anchoring', 'pause', '--reason', 'a drill')
  const [batch] = await until('an open batch', () => world.sql`select id from batches`.then((rows) => rows[0] && rows))
  expect((await api.status(id)).status).toBe('dns_verified')
  expect(await run('batch', 'close')).toEqual({ batch_id: batch.id, leaf_count: 1 })
  await until('the reason', async () => (await api.status(id)).reason)
  expect(await run('status')).toMatchObject({
    signing_key: `v1 ${registry.publicKey}`,
    behind_reason: null,
    anchoring_paused: 'a drill',
    unanchored_batches: 1,
    records_in_open_batch: 0,
    waiting: [{ id: batch.id, type: 'optout_batch', reason: 'anchoring is paused: a drill' }],
  })

  await run('anchoring', 'resume')
  const { merkle_inclusion } = await api.reaches(id, 'anchored')
  await world.sql`update lookup_view set leaf_hash = sha256('x')`
  expect(await run('view', 'rebuild')).toEqual({ batches: 1 })
  await until('the view', async () => (await world.sql`select from lookup_view`).length === 1)
  expect((await api.status(id)).merkle_inclusion).toEqual(merkle_inclusion)
})

test.concurrent('a dead letter is listed, with or without NATS, and replayed', async (context) => {
  const rig = await createRig(context)
  const { sql, env } = rig
  await sql`alter table lookup_view add constraint broken check (false)`
  const batch = await rig.closeBatch()
  await until('a dead letter', async () => {
    // Spares the test the back-off between tries.
    await sql`update outbox set due_at = now() where failures > 0 and sent_at is null and dead_reason is null`
    return (await sql`select from outbox where dead_reason is not null`).length > 0
  })
  const letters = await akaeonJson(['dead-letters', 'list'], { env })
  expect(letters).toMatchObject([
    { subject: 'batch.anchored', reason: expect.stringContaining('broken'), replayable: true },
  ])
  await sql`alter table lookup_view drop constraint broken`
  const replay = await akaeon(['dead-letters', 'replay', letters[0].id, 'nonsense', '--json'], { env })
  expect(replay).toMatchObject({ code: 1, stdout: '{"replayed":1}\n', stderr: expect.stringContaining('nonsense') })
  await rig.lands(batch)
  await Promise.all([rig.front.stop(), rig.stopAnchorer()])
  await rig.nats.stop()
  expect(await akaeonJson(['dead-letters', 'list'], { env })).toEqual([])
})

test.concurrent('the key commands add a wallet, declare a compromise and list the keys', async (context) => {
  const rig = await createRig(context)
  const run = (...args: string[]) => akaeonJson(['keys', ...args], { env: rig.env })
  const file = join(rig.folder, 'next.json')
  await writeFile(file, inject('wallets')[1])
  const { wallet_address } = await run('add-wallet', file)
  await expect(run('rotate', '--since', '2020-01-01')).rejects.toThrow('go with --compromised')
  const { public_key } = await run('rotate', '--compromised', '--since', '2020-01-01')
  expect(await run('list')).toMatchObject([{ state: 'compromised' }, { version: 'v2', state: 'active', public_key }])
  expect((await rig.api.call('/v1/public/registry-key')).body.wallets[1]).toBe(wallet_address)
})

test.concurrent('a key backup replaces an earlier one of the same registry, and no other file', async (context) => {
  const world = await createQuietWorld(context)
  const { publicKey } = await world.start({ roles: ['api'] })
  const backupOf = (public_key: string) =>
    JSON.stringify({ version: 1, keys: [{ public_key, sealed_private_key: '' }] })
  async function backUpOver(name: string, text: string) {
    const file = join(world.folder, name)
    await writeFile(file, text)
    const { code, stderr } = await akaeon(['keys', 'backup', file], { env: world.env })
    return { code, stderr, changed: (await readFile(file, 'utf8')) !== text }
  }
  const refused = { code: 1, stderr: expect.stringContaining('left as it is'), changed: false }
  expect(await backUpOver('wallet.json', inject('wallets')[1])).toEqual(refused)
  expect(await backUpOver('theirs.json', backupOf(Buffer.alloc(32, 1).toString('base64')))).toEqual(refused)
  expect(await backUpOver('ours.json', backupOf(publicKey))).toMatchObject({ code: 0, changed: true })

  await world.sql`update signing_keys set sealed_private_key = null`
  expect(await backUpOver('ours.json', backupOf(publicKey))).toEqual({
    ...refused,
    stderr: expect.stringContaining('no signing key'),
  })
})

test.concurrent('a key command needs a running registry of any role, and the status says so', async (context) => {
  const world = await createQuietWorld(context)
  const run = (...args: string[]) => akaeonJson(args, { env: world.env })
  const registry = await world.start({ roles: PIPELINE })
  await world.allFinal()
  await registry.stop()
  await world.sql`update watermark set at = at - interval '1 minute'`
  await expect(run('keys', 'rotate', '--compromised')).rejects.toThrow('see `akaeon status`')
  expect(await run('status')).toMatchObject({ caught_up: false, behind_reason: expect.stringMatching(/^no registry/) })

  await world.start({ roles: ['relay'] })
  await until('the comparison', () => isCaughtUp(world.sql))
  expect(await run('keys', 'rotate', '--compromised')).toMatchObject({ version: 'v2' })
})

test.concurrent('serve logs JSON with no secret, keeps metrics private, and drains on SIGTERM', async (context) => {
  const world = await createQuietWorld(context, { METRICS_PORT: '0', LOG_LEVEL: 'trace' })
  const serve = await spawnServe(['--only', PIPELINE.join()], { env: world.env })
  context.onTestFinished(serve.stop)
  const { url, metrics_url } = serve.ready
  const api = await world.client(url)
  world.gateway.fault({ route: 'upload', kind: '429', times: 1 })
  await api.anchor('example.org')
  const statuses = (base: string) =>
    Promise.all(
      ['/healthz', '/readyz', '/metrics', '/v1/public/registry-key'].map(
        async (path) => (await fetch(base + path)).status,
      ),
    )
  expect(await statuses(url)).toEqual([200, 200, 404, 200])
  expect(await statuses(metrics_url)).toEqual([200, 200, 200, 404])

  // "100 Continue" shows that the server has the request. Its body follows the signal.
  const { token, webhook_secret } = api.accounts.publisher
  const headers = { authorization: `Bearer ${token}`, expect: '100-continue' }
  const slow = request(`${url}/v1/optouts`, { method: 'POST', headers })
  await once(slow, 'continue')
  const exited = serve.signal('SIGTERM')
  await serve.line('stderr', /"draining"/)
  slow.end(JSON.stringify({ domain: 'last.example.org', policy: 'no-training', scope: 'domain' }))
  const [reply] = await once(slow, 'response')
  expect(reply.resume().statusCode).toBe(202)

  const { code, stdout, stderr } = await exited
  const lines = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect([code, stdout, lines.at(-1).msg]).toEqual([0, '', 'stopped'])
  expect(lines).toContainEqual(
    expect.objectContaining({ level: 'warn', msg: 'anchoring waits', time: expect.any(String) }),
  )
  expect(lines.filter(({ level }) => level === 'error')).toEqual([])
  const { MASTER_KEY, DATABASE_URL, NATS_URL, ARWEAVE_WALLET } = world.env
  const passwords = [DATABASE_URL, NATS_URL].map((address) => new URL(address).password)
  for (const secret of [MASTER_KEY, token, webhook_secret, JSON.parse(ARWEAVE_WALLET).d, ...passwords]) {
    expect(stderr).not.toContain(secret)
  }
})
