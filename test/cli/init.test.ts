import { readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { parseEnv } from 'node:util'
import { expect, inject, test } from 'vitest'
import { secretPurpose } from '../../infra/credentials.ts'
import { createVault } from '../../infra/keys/vault.ts'
import { createQuietWorld, PIPELINE } from '../anchoring/support/rig.ts'
import { akaeon, akaeonJson } from '../support/command.ts'

test.concurrent('init makes a deployment that starts with the key and wallet it printed, and only once', async (context) => {
  const world = await createQuietWorld(context)
  const options = { cwd: world.folder, env: { DATABASE_URL: world.env.DATABASE_URL } }
  await writeFile(join(world.folder, 'akaeon-wallet.json'), inject('wallets')[1]) // Making one takes seconds.
  const { code, stdout, stderr } = await akaeon(['init', '--network', 'sandbox', '--json'], options)
  expect([code, stderr]).toEqual([0, expect.stringContaining('Keep safe')])
  const made = JSON.parse(stdout)
  const text = await readFile(made.settings_file, 'utf8')
  const stored = parseEnv(text) as Record<string, string>
  expect(stored).toMatchObject({ NETWORK: 'sandbox', DATABASE_URL: world.env.DATABASE_URL })
  expect((await stat(made.settings_file)).mode & 0o777).toBe(0o600)
  expect(stdout + stderr).not.toContain(stored.MASTER_KEY)

  await expect(world.start({ roles: ['api'] })).rejects.toThrow('sealed with another master key')
  const env = { MASTER_KEY: stored.MASTER_KEY, ARWEAVE_WALLET: undefined, ARWEAVE_WALLET_FILE: made.wallet_file }
  await world.start({ roles: PIPELINE, env })
  await world.allFinal()
  expect(world.anchored('registry_key_catalog')).toMatchObject([
    {
      owner: made.wallet_address,
      document: { keys: [{ public_key: made.public_key }], wallets: [made.wallet_address] },
    },
  ])

  expect(await akaeon(['init'], options)).toMatchObject({ code: 1, stderr: expect.stringContaining('left as it is') })
  const elsewhere = await akaeon(['init', '--settings', 'other.env'], options)
  expect(elsewhere).toMatchObject({ code: 1, stderr: expect.stringContaining('already has a signing key') })
  expect(await readFile(made.settings_file, 'utf8')).toBe(text)
})

test.concurrent('after a reseal the new master key opens every secret, and the old one none', async (context) => {
  const world = await createQuietWorld(context)
  const { publicKey } = await world.start({ roles: ['api'] })
  const account = await world.account('publisher')
  const next = (await akaeon(['keys', 'new-master'])).stdout.trim()
  const env = { ...world.env, MASTER_KEY: `${next},${world.env.MASTER_KEY}` }
  expect(await akaeonJson(['keys', 'reseal'], { env })).toEqual({ resealed: 2 })

  await expect(world.start({ roles: ['api'] })).rejects.toThrow('sealed with another master key')
  const api = await world.client((await world.start({ roles: ['api'], env: { MASTER_KEY: next } })).url)
  expect(await world.verifier(publicKey).verify((await api.lookup('example.org')).body)).toMatchObject({
    verdict: 'valid',
  })
  const [{ id, sealed }] = await world.sql`select id, sealed_webhook_secret as sealed from accounts order by id limit 1`
  expect(
    createVault([Buffer.from(next, 'base64')])
      .open(secretPurpose(id), sealed)
      .toString(),
  ).toBe(account.webhook_secret)
})
