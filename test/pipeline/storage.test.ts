import { createDecipheriv, createPrivateKey, createPublicKey } from 'node:crypto'
import { readdir } from 'node:fs/promises'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { newMasterKey } from '../../infra/keys/vault.ts'
import { together } from '../../infra/loops.ts'
import { openDatabase } from '../../infra/postgres/migrate.ts'
import { ROOT } from '../support/command.ts'
import { createDatabase, createRunningWorld, type RunningWorld } from '../support/world.ts'

let world: RunningWorld
beforeAll(async () => {
  world = await createRunningWorld()
  await world.api.anchor('stored.example')
})
afterAll(() => world.stop())

test('processes that start together migrate once, and an older release keeps out', async ({ onTestFinished }) => {
  const url = await createDatabase()
  const opened = await Promise.all(Array.from({ length: 6 }, () => openDatabase(url, 1)))
  onTestFinished(together(opened).stop)
  const sql = opened[0].database
  const files = (await readdir(`${ROOT}infra/postgres/migrations`)).sort()
  expect((await sql`select name from migrations order by name`).map(({ name }) => name)).toEqual(files)

  await sql`insert into migrations (name) values ('999-future.sql')`
  await expect(openDatabase(url)).rejects.toThrow('belongs to a newer release (it has migration 999-future.sql)')
})

test.for([
  ['records', 'domain'],
  ['leaves', 'leaf_index'],
  ['placements', 'block_height'],
  ['anchoring_spend_log', 'micro_usd'],
])('%s is append-only', async ([table, column]) => {
  for (const change of [`update ${table} set ${column} = ${column}`, `delete from ${table}`, `truncate ${table}`]) {
    await expect(world.sql.unsafe(change)).rejects.toThrow(`${table} is append-only`)
  }
})

test('what was signed cannot be rewritten', async () => {
  await expect(world.sql`update documents set body = '{}'`).rejects.toThrow('documents is append-only')
  await expect(world.sql`update uploads set bytes = ''`).rejects.toThrow('uploads is append-only')
})

test('the signing key rests under AES-256-GCM and the master key', async () => {
  const [{ sealed_private_key: sealed }] = await world.sql`select sealed_private_key from signing_keys`
  const masterKey = Buffer.from(world.env.MASTER_KEY, 'base64')
  const decipher = createDecipheriv('aes-256-gcm', masterKey, sealed.subarray(1, 13))
  decipher.setAAD(Buffer.from(`signing key ${world.registry.publicKey}`)).setAuthTag(sealed.subarray(-16))
  const key = Buffer.concat([decipher.update(sealed.subarray(13, -16)), decipher.final()])

  const { x } = createPublicKey(createPrivateKey({ key, format: 'der', type: 'pkcs8' })).export({ format: 'jwk' })
  expect(x).toBe(Buffer.from(world.registry.publicKey, 'base64').toString('base64url'))
  expect(sealed.includes(key.subarray(-32))).toBe(false)
})

test('a wrong master key or network is refused, and changes nothing', async () => {
  await expect(world.start({ env: { MASTER_KEY: newMasterKey() } })).rejects.toThrow(
    /^MASTER_KEY does not open the stored signing key .*sealed with another master key$/,
  )
  await expect(world.start({ env: { NETWORK: 'staging' } })).rejects.toThrow('the network "sandbox", not "staging"')
  expect(await world.sql`select public_key from signing_keys`).toEqual([{ public_key: world.registry.publicKey }])
})
