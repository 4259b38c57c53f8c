// `akaeon mirror` and `akaeon restore` as an operator runs them, on a sandbox that loses its database and its NATS store.
import { generateKeyPairSync } from 'node:crypto'
import { existsSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { connectPostgres } from '../../infra/postgres/client.ts'
import { connectNats } from '../../streams/connection.ts'
import { natsFeed } from '../../streams/feed.ts'
import { spawnSandbox } from '../cli/sandbox-process.ts'
import { createClient } from '../support/client.ts'
import { akaeon, akaeonJson, spawnAkaeon } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { createDatabase, scratchFolder } from '../support/world.ts'
import { isReady, standInFeed, wholeFeed } from '../transparency/replicas.ts'
import { checkpointOf, publicRecord, settled } from '../transparency/support.ts'

const env = { ANCHORING_CONFIRMATIONS: '2', BATCH_INTERVAL: '200ms', DNS_POLL_INTERVAL: '100ms' }

test('a sandbox is mirrored, loses everything, and comes back with the same records and proofs', async () => {
  const data = await scratchFolder()
  const before = await spawnSandbox(data, { env })
  const { access, api, trust } = before
  const ids = [(await api.anchor('kept.example')).submission_id]
  await checkpointOf(api, 1)
  const sql = connectPostgres(access.database_url, 1)
  await settled({ sql }).finally(() => sql.end())
  const [original, feed] = [await publicRecord(api, ids), await wholeFeed(api)]
  const { proof } = (await api.lookup('www.nothing.example', { proof: 'true' })).body

  const running = spawnAkaeon([
    'mirror',
    ...trust,
    '--from',
    access.feed_url,
    '--port',
    '0',
    '--data',
    await scratchFolder(),
  ])
  onTestFinished(running.stop)
  const forged = await standInFeed(JSON.parse(JSON.stringify(feed).replace('"kept.example"', '"other.example"')))
  onTestFinished(forged.stop)
  const once = async (from: string) =>
    akaeon(['mirror', ...trust, '--from', from, '--once'], { env: { DATABASE_URL: await createDatabase() } })
  const [copied, refused] = await Promise.all([once(api.url), once(forged.url)])
  expect(copied).toMatchObject({ code: 0, stdout: expect.stringContaining(`up to position ${feed.length}.`) })
  expect(refused.code).not.toBe(0)
  expect(refused.stderr).toContain(
    `BAD_INCLUSION_PROOF: position ${feed.find(({ kind }) => kind === 'records')?.position} `,
  )
  const { url } = JSON.parse(await running.line('stderr', /"msg":"ready"/))
  const mirror = createClient(url, {}, () => undefined)
  await isReady({ api: mirror })
  expect(await publicRecord(mirror, ids)).toEqual(original)

  await before.stop()
  for (const name of ['postgres', 'nats']) await rm(join(data, name), { recursive: true })
  const restore = (...flags: string[]) => ['restore', '--data', data, '--network', 'sandbox', ...flags]
  const stranger = generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' }).x
  const [unchained, key] = [await akaeon(restore(`--key=${stranger}`, '--from', url)), `--key=${access.public_key}`]
  expect(unchained.code).not.toBe(0)
  expect(unchained.stderr).toContain('no key catalog for this key')
  expect(existsSync(join(data, 'postgres'))).toBe(false)
  expect((await akaeon(['sandbox', '--data', data, '--port', '0'])).stderr).toContain('akaeon restore --data')

  // Nothing was archived, so Arweave alone is not enough. A start in that state must not cost the key its only copy.
  expect((await akaeon(restore(key), { env })).stderr).toContain('restore from a mirror')
  const behind = await spawnSandbox(data, { env })
  expect((await behind.api.lookup('kept.example')).status).toBe(503)
  await behind.stop()
  expect(await akaeonJson(restore(key, '--from', url), { env })).toMatchObject({ records: 1, can_sign: true })

  const after = await spawnSandbox(data, { env })
  const portable = (replies: string[], gatewayUrl: string) => replies.map((text) => text.replaceAll(gatewayUrl, ''))
  expect(portable(await publicRecord(after.api, ids), after.access.gateway_url)).toEqual(
    portable(original, access.gateway_url),
  )
  const reply = await until('a proof', () =>
    after.api.lookup('www.nothing.example', { proof: 'true' }).then(({ status, body }) => status === 200 && body),
  )
  expect(portable([JSON.stringify(reply.proof)], after.access.gateway_url)).toEqual(
    portable([JSON.stringify(proof)], access.gateway_url),
  )
  const bus = await connectNats(after.access.feed_url, 1)
  onTestFinished(bus.stop)
  await until('the feed', async () => JSON.stringify(await natsFeed(bus, 'feed').read(0, false)).includes(ids[0]))
  expect(after.access.public_key).toBe(access.public_key)
  expect(await after.verifier().verify(await after.api.anchor('new.example'))).toMatchObject({ verdict: 'valid' })
})
