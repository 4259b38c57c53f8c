import { expect, inject, test } from 'vitest'
import { parseWallet, type Wallet } from '../../infra/arweave/wallet.ts'
import { addWallet, rotateKey } from '../../infra/governance/rotation.ts'
import { sleep } from '../../infra/loops.ts'
import { keyHistoryReply, registryKeyReply } from '../../schemas/replies.ts'
import { createRig } from '../anchoring/support/rig.ts'
import { until } from '../support/wait.ts'
import { attestedBy, catalogsOf, storedKeys } from './support.ts'

test.concurrent('a rotation under traffic fails no lookup, and the first key vouches for everything', async (context) => {
  const rig = await createRig(context)
  const { api } = rig
  const replies = new Map<string, { status: number; body: unknown }>()
  let looking = true
  const traffic = (async () => {
    for (; looking && !context.signal.aborted; await sleep(200)) {
      const reply = await api.lookup('nothing.example.net')
      replies.set(`${reply.status} ${reply.body.lookup_at}`, reply)
    }
  })()
  traffic.catch(() => undefined) // It is awaited below, unless the test fails first.
  const before = await rig.lands(await rig.closeBatch())

  rig.miner.on = false
  const next = await rig.govern(rotateKey)
  await expect(rig.govern(rotateKey)).rejects.toThrow('a rotation is under way')
  const straddling = await rig.closeBatch()
  expect((await api.call('/v1/public/registry-key')).body.version).toBe('v1')
  const during = await rig.lands(straddling)
  const attestation = await attestedBy(rig, 'v2')
  const after = await rig.lands(await rig.closeBatch())
  await rig.allFinal()
  looking = false
  await traffic

  expect([before, during, after].map((bundle) => bundle.registry_signature.version)).toEqual(['v1', 'v1', 'v2'])
  expect(new Set([...replies.values()].map(({ status }) => status))).toEqual(new Set([200]))
  const verifier = rig.verifier(rig.front.publicKey)
  for (const evidence of [before, during, after, attestation, ...[...replies.values()].map(({ body }) => body)]) {
    expect(await verifier.verify(evidence)).toMatchObject({ verdict: 'valid' })
  }
  expect(await storedKeys(rig)).toEqual([2])

  const current = registryKeyReply.parse((await api.call('/v1/public/registry-key')).body)
  expect(current).toMatchObject({ version: 'v2', public_key: next.publicKey })
  expect(current.keys.map(({ valid_until }) => valid_until)).toEqual([expect.any(String), null])
  const history = keyHistoryReply.parse((await api.call('/v1/public/registry-key/history')).body)
  const ids = rig.anchored('registry_key_catalog').map(({ id }) => id)
  expect(history.arweave_tx_ids).toEqual(ids)
  expect(history.catalogs.map(({ catalog }) => catalog)).toEqual(catalogsOf(rig))
  expect(catalogsOf(rig).map(({ reason, previous }) => [reason, previous?.arweave_tx_id])).toEqual([
    ['initial', undefined],
    ['rotation', ids[0]],
    ['retirement', ids[1]],
  ])
})

test.concurrent('a key is not retired before its last batch is final, even after a second rotation', async (context) => {
  const rig = await createRig(context)
  await rig.restartAnchorer({ ANCHORING_MAX_PAYLOAD_BYTES: '300' })
  const held = await rig.closeBatch()
  // The batch's next try is put off, as if it were stuck, while catalogs pass.
  await rig.waitsFor(held, /above the cap/)
  await rig.stopAnchorer()
  const [parked] = await rig.sql`delete from outbox where subject = 'anchor.due' returning subject, payload`
  await rig.restartAnchorer()

  for (const version of ['v2', 'v3']) {
    await rig.govern(rotateKey)
    await attestedBy(rig, version)
  }
  expect(await storedKeys(rig)).toEqual([1, 2, 3])
  await rig.sql`insert into outbox (subject, payload) values (${parked.subject}, ${parked.payload})`
  const [old, recent] = [await rig.lands(held), await rig.lands(await rig.closeBatch())]
  await rig.allFinal()
  expect(catalogsOf(rig).map(({ reason }) => reason)).toEqual(['initial', 'rotation', 'rotation', 'retirement'])
  expect(await storedKeys(rig)).toEqual([3])
  expect([old, recent].map((bundle) => bundle.registry_signature.version)).toEqual(['v1', 'v3'])
  for (const bundle of [old, recent]) expect(await rig.verify(bundle)).toMatchObject({ verdict: 'valid' })
})

test.concurrent('a new wallet uploads nothing until the catalog that lists it is final', async (context) => {
  const rig = await createRig(context)
  const { address } = parseWallet(inject('wallets')[1]) as Wallet
  rig.miner.on = false
  await rig.govern((tx, authority) => addWallet(tx, authority, address))
  await expect(rig.govern((tx, authority) => addWallet(tx, authority, address))).rejects.toThrow('already in')
  await until('the catalog to be sent', () => catalogsOf(rig)[1])
  await rig.restartAnchorer({ ARWEAVE_WALLET: inject('wallets')[1] })
  const batch = await rig.closeBatch()
  await rig.waitsFor(batch, /is not in a final key catalog/)
  await rig.lands(batch)
  expect(rig.onChain(batch)[0].owner).toBe(address)
})

test.concurrent('a new key waits for every link of the chain, not only the last', async (context) => {
  const rig = await createRig(context)
  rig.miner.on = false
  await rig.govern((tx, authority) => addWallet(tx, authority, (parseWallet(inject('wallets')[1]) as Wallet).address))
  await rig.govern(rotateKey)
  await until('both catalogs to be sent', () => catalogsOf(rig)[2])
  rig.gateway.fault({ route: 'upload', kind: '429' })
  rig.gateway.drop(rig.anchored('registry_key_catalog')[1].id)
  rig.gateway.mine(3)
  await until(
    'the later one to be final',
    async () => (await rig.sql`select from documents where final_at is null`).length === 1,
  )
  for (let turn = 0; turn < 2; turn++) {
    const [{ id }] = await rig.sql`select id from outbox where subject = 'keys.due'`
    await until('the keykeeper to look', async () => (await rig.sql`select from outbox where id = ${id}`).length === 0)
  }
  expect((await rig.api.call('/v1/public/registry-key')).body.version).toBe('v1')
  rig.gateway.clearFaults()
  rig.miner.on = true
  expect(await rig.verify(await attestedBy(rig, 'v2'))).toMatchObject({ verdict: 'valid' })
})
