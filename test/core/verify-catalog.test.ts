import { beforeEach, describe, expect, test } from 'vitest'
import type { SigningKey } from '../../core/signing.ts'
import { DAY, MINUTE } from '../../core/time.ts'
import type { KeyCatalog } from '../../schemas/catalog.ts'
import { newKey } from './support/keys.ts'
import { answering, HTML_PAGE, now, wait } from './support/network.ts'
import { catalogTags, entry, optout, type Registry, startRegistry } from './support/registry.ts'
import { amended, compromise, rotation } from './support/rotation.ts'
import { newWallet } from './support/wallet.ts'

const [wallet, otherWallet] = await Promise.all([newWallet(), newWallet()])
const [v2, v3, thief] = [newKey('v2'), newKey('v3'), newKey('v2')]

let registry: Registry
let v1: SigningKey
let first: KeyCatalog

beforeEach(async () => {
  registry = await startRegistry(wallet)
  v1 = registry.v1
})

const signedBy = (key: SigningKey) => registry.anchor(optout(), { key })
const attestedBy = (key: SigningKey, lookup_at?: string) => registry.emptyReply('example.org', { key, lookup_at })
const lastTxId = () => registry.gateway.transactions().at(-1)?.id ?? ''
const serving = (txId: string, status: number, text: string) => ({
  transport: answering(registry.transport, `/raw/${txId}`, status, text),
})
async function anchorFirstCatalog() {
  first = await registry.catalog()
}

describe('finding the first catalog', () => {
  test('before there is one, the pinned key suffices, unless the bundle names one', async () => {
    await registry.publish(otherWallet, 'junk', catalogTags(v1))
    const bundle = await registry.anchor()
    expect(await registry.verify(bundle)).toBe('valid')
    const naming = { ...bundle, key_catalog_tx_ids: ['A'.repeat(43)] }
    expect(await registry.verify(naming)).toBe('undetermined CATALOG_NOT_FOUND')
  })

  test.each(['transaction', 'data_item'] as const)("a stranger's %s under our tags changes nothing", async (kind) => {
    const upload = { key: thief, wallet: otherWallet, kind }
    const strangers = await registry.catalog(undefined, upload)
    for (const junk of ['junk', strangers]) await registry.publish(otherWallet, junk, catalogTags(v1), kind)
    first = await registry.catalog(undefined, { kind })
    await registry.publish(otherWallet, first, catalogTags(v1), kind)
    await registry.catalog(first, { ...compromise(first, v1, thief), ...upload })
    expect(await registry.verify(await signedBy(v1))).toBe('valid')
    expect(await registry.verify(await signedBy(thief))).toBe('invalid UNTRUSTED_KEY')
  })

  test('nor does an upload that gets in just ahead and withholds its body', async () => {
    const { arweave_tx_id } = await registry.publish(otherWallet, 'withheld', catalogTags(v1))
    await registry.catalog()
    expect(await registry.verify(await signedBy(v1), serving(arweave_tx_id, 404, ''))).toBe('valid')
  })

  test('one made later with a stolen key loses', async () => {
    await registry.catalog()
    await registry.catalog(undefined, { wallet: otherWallet })
    const forged = await registry.anchor(optout(), { wallet: otherWallet })
    expect(await registry.verify(forged)).toBe('invalid FOREIGN_WALLET')
  })

  test.each([
    [200, HTML_PAGE],
    [200, '{"error":"busy"}'],
    [404, ''],
    [429, ''],
  ])('a catalog answered with %i %j does not count as absent', async (status, text) => {
    await registry.catalog()
    const failing = serving(lastTxId(), status, text)
    const forged = await registry.anchor(optout(), { wallet: otherWallet })
    expect(await registry.verify(forged, failing)).toBe('undetermined GATEWAY_UNAVAILABLE')
    wait(30 * DAY)
    await registry.catalog(undefined, { wallet: otherWallet })
    expect(await registry.verify(forged, failing)).toBe('undetermined GATEWAY_UNAVAILABLE')
  })

  test('pinning a second, unrelated chain does not lift the limits of the first', async () => {
    await registry.catalog(undefined, { key: v2, wallet: otherWallet })
    await registry.catalog(undefined, { keys: [{ ...entry(v1), valid_until: now() }] })
    expect(await registry.verify(await attestedBy(v1), { pinned: [v2, v1] })).toBe('undetermined CATALOG_NOT_FOUND')
  })
})

describe('routine rotation', () => {
  beforeEach(anchorFirstCatalog)

  test('any one pinned key of the chain verifies the records of all', async () => {
    const evidence = [await signedBy(v1), await attestedBy(v1)]
    const second = await registry.catalog(first, rotation(first, v1, v2))
    evidence.push(await signedBy(v2))
    await registry.catalog(second, { ...rotation(second, v2, v3), kind: 'data_item' })
    evidence.push(await signedBy(v3), await attestedBy(v3))
    for (const pinned of [[v1], [v2], [v3], [v3, v1]]) {
      const verifier = registry.verifier({ pinned })
      for (const one of evidence) expect((await verifier.verify(one)).verdict).toBe('valid')
    }
  })

  test('a key is valid within its window alone, pinned or not', async () => {
    const early = await signedBy(v2)
    wait(MINUTE)
    const second = await registry.catalog(first, { ...rotation(first, v1, v2), keys: [...first.keys, entry(v2)] })
    const backlog = await signedBy(v1)
    await registry.catalog(second, { reason: 'retirement', key: v2, keys: amended(second, v1, { valid_until: now() }) })
    expect(await registry.verify(backlog)).toBe('valid')
    for (const outside of [early, await signedBy(v1), await attestedBy(v1)]) {
      expect(await registry.verify(outside, { pinned: [v1, v2] })).toBe('invalid KEY_OUTSIDE_WINDOW')
    }
  })

  test('the earliest anchored successor wins', async () => {
    await registry.catalog(first, rotation(first, v1, v2))
    await registry.catalog(first, rotation(first, v1, thief))
    expect(await registry.verify(await signedBy(v2))).toBe('valid')
    expect(await registry.verify(await signedBy(thief))).toBe('invalid UNTRUSTED_KEY')
  })

  test.each([
    ["the old key's signature", () => ({ endorser: thief })],
    ['a listed wallet', () => ({ wallet: otherWallet, wallets: [wallet.address, otherWallet.address] })],
    ['the old keys', () => ({ keys: [entry(thief)] })],
    ['the old wallets', () => ({ wallets: [otherWallet.address] })],
  ])('a successor without %s is none', async (_name, change) => {
    await registry.catalog(first, { ...rotation(first, v1, thief), ...change() })
    expect(await registry.verify(await attestedBy(thief))).toBe('invalid UNTRUSTED_KEY')
  })

  test('a later catalog can add a wallet, which can anchor the next', async () => {
    const second = await registry.catalog(first, { reason: 'wallet', wallets: [wallet.address, otherWallet.address] })
    await registry.catalog(second, { ...rotation(second, v1, v2), wallet: otherWallet })
    expect(await registry.verify(await registry.anchor(optout(), { key: v2, wallet: otherWallet }))).toBe('valid')
  })

  test('a gateway that lags behind a rotation, or fails to serve it, decides nothing', async () => {
    const firstTxId = lastTxId()
    const bundle = await signedBy(v2)
    await registry.catalog(first, rotation(first, v1, v2))
    const txId = lastTxId()
    const retired = await attestedBy(v1)
    expect(await registry.verify(retired, serving(txId, 200, HTML_PAGE))).toBe('undetermined GATEWAY_UNAVAILABLE')
    registry.gateway.orphan(txId, { requeue: true })
    const naming = { ...bundle, key_catalog_tx_ids: [firstTxId, txId] }
    expect(await registry.verify(naming)).toBe('undetermined CATALOG_NOT_FOUND')
  })

  test('a wind-down keeps the past and ends the chain', async () => {
    const before = await signedBy(v1)
    const last = await registry.catalog(first, {
      reason: 'wind_down',
      keys: amended(first, v1, { valid_until: now() }),
    })
    await registry.catalog(last, { ...rotation(last, v1, thief), keys: [...last.keys, entry(thief)] })
    await registry.catalog(last, { reason: 'wallet', keys: first.keys })
    expect(await registry.verify(before)).toBe('valid')
    expect(await registry.verify(await signedBy(v1))).toBe('invalid KEY_OUTSIDE_WINDOW')
    expect(await registry.verify(await signedBy(thief))).toBe('invalid UNTRUSTED_KEY')
  })
})

describe('a compromise', () => {
  beforeEach(anchorFirstCatalog)
  const pinnedAnew = { pinned: [v2] }

  test('leaves earlier blocks valid, and the rest of what the key signed undetermined', async () => {
    const [before, attestation, since] = [await signedBy(v1), await attestedBy(v1), now()]
    const after = await signedBy(v1)
    await registry.catalog(first, compromise(first, v1, v2, since))
    for (const pinned of [[v1], [v2], [v1, v2]]) {
      expect(await registry.verify(before, { pinned })).toBe('valid')
      expect(await registry.verify(after, { pinned })).toBe('undetermined KEY_COMPROMISED')
      expect(await registry.verify(attestation, { pinned })).toBe('undetermined KEY_COMPROMISED')
    }
  })

  test('with no date leaves no block valid', async () => {
    const bundle = await signedBy(v1)
    await registry.catalog(first, compromise(first, v1, v2, null))
    expect(await registry.verify(bundle, pinnedAnew)).toBe('undetermined KEY_COMPROMISED')
  })

  test('cannot be followed, even if the stolen key endorses it, to the new key or its successors', async () => {
    const second = await registry.catalog(first, { ...compromise(first, v1, v2), endorser: v1 })
    const bundle = await signedBy(v2)
    await registry.catalog(second, rotation(second, v2, v3))
    for (const evidence of [bundle, await attestedBy(v3)]) {
      expect(await registry.verify(evidence)).toBe('undetermined NEW_KEY_MUST_BE_PINNED')
      expect(await registry.verify(evidence, pinnedAnew)).toBe('valid')
    }
  })

  test('is made good by a re-attestation of that batch, from the new key and a listed wallet', async () => {
    const since = now()
    const [bundle, other] = [await signedBy(v1), await signedBy(v1)]
    const strangersBatch = await registry.anchor(optout(), { batchKey: thief })
    await registry.catalog(first, compromise(first, v1, v2, since))
    const vouched = await registry.reattest(bundle, v2)
    expect(await registry.verify(vouched)).toBe('undetermined NEW_KEY_MUST_BE_PINNED')
    const cases = [
      [vouched, 'valid'],
      [{ ...other, reattestation: vouched.reattestation }, 'invalid BAD_INCLUSION_PROOF'],
      [await registry.reattest(other, v1), 'undetermined KEY_COMPROMISED'],
      [await registry.reattest(other, thief), 'invalid UNTRUSTED_KEY'],
      [await registry.reattest(other, v2, otherWallet), 'invalid FOREIGN_WALLET'],
      [await registry.reattest(strangersBatch, v2), 'invalid UNTRUSTED_KEY'],
    ]
    for (const [evidence, expected] of cases) expect(await registry.verify(evidence, pinnedAnew)).toBe(expected)
  })

  test("overrules the thief's earlier rotation", async () => {
    await registry.catalog(first, rotation(first, v1, thief))
    await registry.catalog(first, compromise(first, v1, v2))
    const forged = await signedBy(thief)
    expect(await registry.verify(forged)).toBe('undetermined NEW_KEY_MUST_BE_PINNED')
    expect(await registry.verify(forged, pinnedAnew)).toBe('invalid UNTRUSTED_KEY')
  })

  test("declared from a new wallet overrules the thief's longer chain once the new key is pinned too", async () => {
    const stolen = await registry.catalog(first, rotation(first, v1, thief))
    await registry.catalog(stolen, { reason: 'wallet', key: thief })
    const wallets = [wallet.address, otherWallet.address]
    await registry.catalog(first, { ...compromise(first, v1, v2), wallet: otherWallet, wallets })
    expect(await registry.verify(await signedBy(thief), { pinned: [v1, v2] })).toBe('invalid UNTRUSTED_KEY')
  })

  test("is not masked by the thief's own, milder declarations", async () => {
    await registry.catalog(first, { reason: 'compromise' })
    await registry.catalog(first, compromise(first, v1, thief, '9999-01-01T00:00:00Z'))
    await registry.catalog(first, compromise(first, v1, v2))
    expect(await registry.verify(await signedBy(v1))).toBe('undetermined KEY_COMPROMISED')
    expect(await registry.verify(await attestedBy(v1))).toBe('undetermined KEY_COMPROMISED')
  })

  test('cannot be feigned to reopen a retired key', async () => {
    await registry.catalog(first, rotation(first, v1, v2))
    await registry.catalog(first, compromise(first, v1, thief, '9999-01-01T00:00:00Z'))
    expect(await registry.verify(await signedBy(v1))).toBe('undetermined KEY_COMPROMISED')
  })

  test('cannot be feigned to make an honest record invalid', async () => {
    const [old, longAgo] = [await signedBy(v1), now(-DAY)]
    const second = await registry.catalog(first, rotation(first, v1, v2))
    const backdated = { ...second, keys: amended(second, v1, { valid_until: longAgo }) }
    await registry.catalog(second, compromise(backdated, v2, v3))
    expect(await registry.verify(old)).toBe('undetermined NEW_KEY_MUST_BE_PINNED')
  })

  test('of a retired key does not break the chain', async () => {
    const attestation = await attestedBy(v1)
    const second = await registry.catalog(first, rotation(first, v1, v2))
    const keys = amended(second, v1, { compromised: true })
    const third = await registry.catalog(second, { reason: 'compromise', key: v2, keys })
    await registry.catalog(third, rotation(third, v2, v3))
    expect(await registry.verify(attestation)).toBe('undetermined KEY_COMPROMISED')
    expect(await registry.verify(await signedBy(v3))).toBe('valid')
  })
})
