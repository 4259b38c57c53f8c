import { expect, inject, test } from 'vitest'
import { parseWallet, type Wallet } from '../../infra/arweave/wallet.ts'
import { replaceCompromisedKey, rotateKey } from '../../infra/governance/rotation.ts'
import { createRig, type Rig } from '../anchoring/support/rig.ts'
import { until } from '../support/wait.ts'
import { attestedBy, catalogsOf, storedKeys } from './support.ts'

/** Before any block, so that no signature of the stolen key counts by itself. */
const LONG_AGO = '2020-01-01T00:00:00Z'

const declare = (rig: Rig, options: Parameters<typeof replaceCompromisedKey>[2]) =>
  rig.govern((tx, authority) => replaceCompromisedKey(tx, authority, options))

/** The record's bundle, once it names the latest re-attestation. */
async function reattested(rig: Rig, id: string) {
  await rig.allFinal()
  const latest = rig.anchored('registry_reattestation').at(-1)?.id
  return until('the re-attestation to show', async () => {
    const bundle = await rig.api.status(id)
    return bundle.reattestation?.anchor.arweave_tx_id === latest && bundle
  })
}

test.concurrent('after each of two compromises the new key must be pinned, and vouches for the old records', async (context) => {
  const rig = await createRig(context)
  const logged = await rig.lands(await rig.closeBatch())
  const oldAttestation = await attestedBy(rig, 'v1')
  await expect(declare(rig, { since: '2999-01-01T00:00:00Z' })).rejects.toThrow('in the future')

  const second = (await declare(rig, { since: LONG_AGO })).publicKey
  const [first, later] = [await reattested(rig, logged.submission_id), await rig.api.anchor('later.example.org')]
  const newAttestation = await attestedBy(rig, 'v2')
  expect(await storedKeys(rig)).toEqual([2])
  expect(first.canonical_record).toEqual(logged.canonical_record)
  for (const evidence of [logged, oldAttestation]) {
    expect(await rig.verify(evidence, second)).toMatchObject({ verdict: 'undetermined', code: 'KEY_COMPROMISED' })
  }
  for (const evidence of [first, later, newAttestation]) {
    expect(await rig.verify(evidence, second)).toMatchObject({ verdict: 'valid' })
    expect(await rig.verify(evidence)).toMatchObject({ verdict: 'undetermined', code: 'NEW_KEY_MUST_BE_PINNED' })
  }

  const third = (await declare(rig, { since: LONG_AGO })).publicKey
  for (const { submission_id } of [logged, later]) {
    expect(await rig.verify(await reattested(rig, submission_id), third)).toMatchObject({ verdict: 'valid' })
  }
  expect(await rig.verify(first, third)).toMatchObject({ verdict: 'undetermined', code: 'KEY_COMPROMISED' })
  expect(rig.anchored('registry_reattestation').map(({ document }) => document.batch_count)).toEqual([1, 2])
  expect(await storedKeys(rig)).toEqual([3])
})

test.concurrent('a compromise during a rotation takes both keys, and can bring a new wallet', async (context) => {
  const rig = await createRig(context)
  rig.miner.on = false
  const batch = await rig.closeBatch()
  await rig.govern(rotateKey)
  await until('the rotation and the batch to be sent', () => catalogsOf(rig)[1] && rig.onChain(batch)[0])
  await rig.restartAnchorer({ ARWEAVE_WALLET: inject('wallets')[1] })
  const { address } = parseWallet(inject('wallets')[1]) as Wallet
  const { publicKey } = await declare(rig, { since: LONG_AGO, wallet: address })
  rig.miner.on = true
  expect(await rig.verify(await reattested(rig, batch.submission), publicKey)).toMatchObject({ verdict: 'valid' })
  expect(
    catalogsOf(rig)
      .at(-1)
      ?.keys.map(({ compromised }) => compromised),
  ).toEqual([true, true, false])
  expect(rig.anchored('registry_reattestation')[0].owner).toBe(address)
  expect(await storedKeys(rig)).toEqual([3])
})

test.concurrent('a retired key counts as stolen only if the theft came before its retirement', async (context) => {
  const rig = await createRig(context)
  const { submission_id } = await rig.lands(await rig.closeBatch())
  await rig.govern(rotateKey)
  await rig.allFinal()
  const flags = () =>
    catalogsOf(rig)
      .at(-1)
      ?.keys.map(({ compromised }) => compromised)

  await declare(rig, { since: catalogsOf(rig)[2].keys[0].valid_until as string })
  await rig.allFinal()
  expect(flags()).toEqual([false, true, false])
  expect(rig.anchored('registry_reattestation')).toEqual([])

  const { publicKey } = await declare(rig, { since: LONG_AGO })
  const bundle = await reattested(rig, submission_id)
  expect(flags()).toEqual([true, true, true, false])
  expect(await rig.verify(bundle, publicKey)).toMatchObject({ verdict: 'valid' })
  expect(await rig.verify({ ...bundle, reattestation: undefined }, publicKey)).toMatchObject({
    code: 'KEY_COMPROMISED',
  })
})
