import { expect, inject, test } from 'vitest'
import { turboUploader } from '../../infra/arweave/turbo.ts'
import { parseWallet, type Wallet } from '../../infra/arweave/wallet.ts'
import { setPaused } from '../../infra/postgres/deployment.ts'
import { startGateway } from '../../infra/sandbox/gateway/gateway.ts'
import { until } from '../support/wait.ts'
import { scratchFolder } from '../support/world.ts'
import { type Cleanup, createQuietWorld, createRig, PIPELINE } from './support/rig.ts'

async function secondGateway({ onTestFinished }: Cleanup) {
  const gateway = await startGateway({ blockIntervalMs: 0 })
  onTestFinished(() => gateway.stop())
  return gateway
}

test.concurrent('the next gateway stands in for one that is down, and one that is behind orphans nothing', async (context) => {
  const [world, other] = [await createQuietWorld(context), await secondGateway(context)]
  other.fault({ route: 'any', kind: 'down' })
  const registry = await world.start({
    roles: PIPELINE,
    env: { ARWEAVE_GATEWAYS: `${other.url},${world.gateway.url}` },
  })
  const api = await world.client(registry.url)
  await world.allFinal()
  world.miner.on = false
  const id = await api.prove(api.submit('example.org'))
  await until('the upload', () => world.anchored('optout_batch')[0])
  world.gateway.mine()
  const { batch_id } = await api.reaches(id, 'anchored')
  const batch = async () => (await api.call(`/v1/public/batches/${batch_id}`)).body
  const round = async () => (await world.sql`select round from uploads where document_id = ${batch_id}`)[0].round

  world.gateway.fault({ route: 'any', kind: '429' })
  await until('the outage to show', async () => /no gateway says.*429/.test((await batch()).reason))
  other.clearFaults() // It answers now, from a chain that has not reached the block.
  const before = await round()
  await until('more turns', async () => (await round()) > before + 3)
  world.gateway.clearFaults()
  world.gateway.mine(2)
  await world.allFinal()
  expect((await batch()).history.map(({ event }: { event: string }) => event)).toEqual([
    'signed',
    'sent',
    'mined',
    'final',
  ])
  expect(await world.verifier(registry.publicKey).verify(await api.status(id))).toMatchObject({ verdict: 'valid' })
})

test.concurrent('a 404 is no ground for a second payment while the index cannot confirm it', async (context) => {
  const rig = await createRig(context)
  rig.miner.on = false
  const batch = await rig.closeBatch()
  const { id } = await until('the upload', () => rig.onChain(batch)[0])
  rig.gateway.fault({ route: 'graphql', kind: '429' })
  rig.gateway.drop(id)
  rig.gateway.mine(120)
  await rig.waitsFor(batch, /not accepted: .*400/)
  await rig.turns(batch)
  expect(await rig.spendLog(batch)).toEqual(['reserved'])
  rig.gateway.clearFaults()
  await rig.lands(batch, ['reserved', 'released', 'reserved'])
})

test.concurrent('a transaction that no gateway calls expired is replaced at twice the depth, and no sooner', async (context) => {
  const rig = await createRig(context)
  rig.gateway.fault({ route: 'upload', kind: '402' })
  const batch = await rig.closeBatch()
  await rig.waitsFor(batch, /402/)
  rig.gateway.mine(100)
  await rig.turns(batch)
  expect(await rig.spendLog(batch)).toEqual(['reserved'])
  await setPaused(rig.sql, 'looking into it')
  rig.gateway.mine()
  await until('the reservation to be released', async () => (await rig.spendLog(batch)).includes('released'))
  rig.gateway.clearFaults()
  await setPaused(rig.sql, null)
  await rig.lands(batch, ['reserved', 'released', 'reserved'])
})

test('TURBO without its SDK says how to install it', async () => {
  const url = 'http://127.0.0.1:9'
  const options = {
    uploadUrl: url,
    paymentUrl: url,
    gatewayUrl: url,
    timeoutMs: 1000,
    sdkFolder: await scratchFolder(),
  }
  expect(() => turboUploader(parseWallet(inject('wallets')[0]) as Wallet, options)).toThrow(
    /npm install --prefix FOLDER @ardrive\/turbo-sdk@1\.43` and set TURBO_SDK_FOLDER/,
  )
})
