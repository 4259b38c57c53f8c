import { beforeEach, describe, expect, test } from 'vitest'
import { DAY } from '../../core/time.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import { newKey } from './support/keys.ts'
import { mutations } from './support/mutations.ts'
import { now, wait } from './support/network.ts'
import { optout, type Registry, startRegistry, withdrawalOf } from './support/registry.ts'
import { newWallet } from './support/wallet.ts'

const wallet = await newWallet()
const stranger = newKey('v1')

let registry: Registry
let bundle: Bundle

beforeEach(async () => {
  registry = await startRegistry(wallet)
  await registry.catalog()
  wait(2 * DAY)
  bundle = await registry.anchor()
})

async function withdraw(original: Bundle): Promise<{ withdrawn: Bundle; withdrawal: Bundle }> {
  const withdrawn = { ...original, status: 'withdrawn', withdrawn_at: now() } as const
  return { withdrawn, withdrawal: await registry.anchor(withdrawalOf(original)) }
}

describe('a lookup reply', () => {
  test("is valid with an ancestor's opt-out, for the name asked about alone", async () => {
    const reply = registry.reply('www.example.com', [bundle])
    expect(await registry.verify(reply, { domain: 'www.example.com' })).toBe('valid')
    expect(await registry.verify(reply, { domain: 'example.org' })).toBe('invalid DOMAIN_NOT_COVERED')
  })

  test('is invalid if any one bundle is', async () => {
    const forged = await registry.anchor(optout(), { key: stranger })
    expect(await registry.verify(registry.reply('example.com', [bundle, forged]))).toBe('invalid UNTRUSTED_KEY')
  })

  test('cannot show an opt-out as standing before it existed', async () => {
    const reply = registry.reply('example.com', [bundle])
    expect(await registry.verify({ ...reply, as_of: now() })).toBe('valid')
    expect(await registry.verify({ ...reply, as_of: now(-DAY) })).toBe('invalid STATUS_MISMATCH')
    expect(await registry.verify({ ...reply, lookup_at: now(-DAY) })).toBe('invalid STATUS_MISMATCH')
  })

  test('cannot carry an unchecked attestation behind an opt-out', async () => {
    const forged = await registry.emptyReply('example.com', { key: stranger })
    expect(await registry.verify({ ...forged, optouts: [bundle] })).toBe('invalid STATUS_MISMATCH')
  })
})

describe('check 7: an empty answer', () => {
  test('is valid with an attestation, and not without', async () => {
    expect(await registry.verify(await registry.emptyReply(), { domain: 'example.org' })).toBe('valid')
    expect(await registry.verify(registry.reply('example.com', []))).toBe('invalid MISSING_ATTESTATION')
  })

  test('is for one domain, time and network, from a trusted key', async () => {
    const reply = await registry.emptyReply()
    expect(await registry.verify(reply, { domain: 'www.example.org' })).toBe('invalid DOMAIN_NOT_COVERED')
    expect(await registry.verify({ ...reply, domain: 'example.com' })).toBe('invalid MESSAGE_MISMATCH')
    expect(await registry.verify({ ...reply, lookup_at: now(DAY) })).toBe('invalid MESSAGE_MISMATCH')
    expect(await registry.verify({ ...reply, network: 'arweave' })).toBe('invalid WRONG_NETWORK')
    expect(await registry.verify(reply, { pinned: [stranger] })).toBe('invalid UNTRUSTED_KEY')
  })

  test('is undetermined while an anchor is pending or the registry degraded', async () => {
    const reply = registry.reply('example.org', [])
    expect(await registry.verify({ ...reply, anchor_pending: true })).toBe('undetermined ANCHOR_PENDING')
    expect(await registry.verify({ ...reply, degraded_components: ['view'] })).toBe('undetermined REGISTRY_DEGRADED')
  })

  test('is undetermined while the catalog cannot be read', async () => {
    registry.gateway.fault({ route: 'any', kind: 'down' })
    expect(await registry.verify(await registry.emptyReply())).toBe('undetermined GATEWAY_UNAVAILABLE')
  })

  test.each([
    ['single', (as_of?: string) => registry.emptyReply('example.org', { as_of })],
    ['bulk', (as_of?: string) => registry.bulkReply(['example.org'], [], { as_of })],
  ])('(%s) about the past cannot pass for one about the present, or one made back then', async (_name, answer) => {
    const past = await answer(now(-DAY))
    expect(await registry.verify(past)).toBe('valid')
    expect(await registry.verify({ ...past, as_of: undefined })).toBe('invalid MESSAGE_MISMATCH')
    expect(await registry.verify({ ...past, as_of: undefined, lookup_at: past.as_of })).toBe('invalid MESSAGE_MISMATCH')
    expect(await registry.verify({ ...(await answer()), as_of: now(-DAY) })).toBe('invalid MESSAGE_MISMATCH')
    expect(await registry.verify(await answer(now(DAY)))).toBe('invalid MALFORMED')
  })
})

describe('a bulk reply', () => {
  test('is valid with repeats, opt-outs and refused names, and speaks only for the names it answers', async () => {
    const reply = await registry.bulkReply(['b.org', 'a.org', 'b.org'], [{ domain: 'example.com', optouts: [bundle] }])
    reply.results.push({ domain: 'refused.org', error: { code: 'INVALID_DOMAIN', message: 'refused' } })
    for (const domain of [undefined, 'a.org', 'example.com']) {
      expect(await registry.verify(reply, { domain })).toBe('valid')
    }
    for (const domain of ['refused.org', 'absent.org', '']) {
      expect(await registry.verify(reply, { domain })).toBe('invalid DOMAIN_NOT_COVERED')
    }
  })

  test('cannot gain an empty answer or lose its attestation', async () => {
    const emptied = await registry.bulkReply(['a.org'], [{ domain: 'example.com', optouts: [] }])
    expect(await registry.verify(emptied)).toBe('invalid MESSAGE_MISMATCH')
    expect(await registry.verify({ ...emptied, bulk_attestation: undefined })).toBe('invalid MISSING_ATTESTATION')
  })

  test('cannot give an opt-out to a name that it attests has none', async () => {
    const reply = await registry.bulkReply(['example.com'], [{ domain: 'example.com', optouts: [bundle] }])
    expect(await registry.verify(reply)).toBe('invalid STATUS_MISMATCH')
  })

  test('leaves a pending name out of the attested list', async () => {
    const reply = await registry.bulkReply(['a.org'], [{ domain: 'b.org', optouts: [], anchor_pending: true }])
    expect(await registry.verify(reply)).toBe('undetermined ANCHOR_PENDING')
  })

  test('cannot hide a name behind an old withdrawal', async () => {
    const { withdrawn, withdrawal } = await withdraw(bundle)
    const answer = { domain: 'example.com', optouts: [withdrawn, withdrawal] }
    expect(await registry.verify(await registry.bulkReply([], [answer]))).toBe('invalid MISSING_ATTESTATION')
    const { no_optouts_attestation } = await registry.emptyReply('example.com')
    expect(await registry.verify(await registry.bulkReply([], [{ ...answer, no_optouts_attestation }]))).toBe('valid')
  })
})

describe('the unsigned status', () => {
  test('may say withdrawn beside the withdrawal', async () => {
    const { withdrawn, withdrawal } = await withdraw(bundle)
    expect(await registry.verify(withdrawal)).toBe('valid')
    expect(await registry.verify({ ...withdrawn, withdrawal })).toBe('valid')
    const optouts = [withdrawn, withdrawal]
    expect(await registry.verify({ ...(await registry.emptyReply('example.com')), optouts })).toBe('valid')
    expect(await registry.verify(registry.reply('example.com', optouts))).toBe('invalid MISSING_ATTESTATION')
  })

  test('must agree with the withdrawals at hand', async () => {
    const { withdrawn, withdrawal } = await withdraw(bundle)
    const other = await withdraw(await registry.anchor())
    const forgeries = {
      'no withdrawal': withdrawn,
      'a date alone': { ...bundle, withdrawn_at: now() },
      'another date': { ...withdrawn, withdrawal, withdrawn_at: now(-DAY) },
      "another opt-out's withdrawal": { ...withdrawn, withdrawal: other.withdrawal },
      'the same, with the status left alone': { ...bundle, withdrawal: other.withdrawal },
      'shown as standing': registry.reply('example.com', [bundle, withdrawal]),
    }
    for (const [name, forged] of Object.entries(forgeries)) {
      expect(await registry.verify(forged), name).toBe('invalid STATUS_MISMATCH')
    }
  })

  test("is not borne out by a stranger's withdrawal", async () => {
    const withdrawal = await registry.anchor(withdrawalOf(bundle), { key: stranger })
    expect(await registry.verify({ ...bundle, status: 'withdrawn', withdrawal })).toBe('invalid UNTRUSTED_KEY')
  })
})

describe('no change to one field leaves the evidence valid', () => {
  const UNSIGNED = /\.(arweave_url|anchored_at|final)$/
  const OPTIONAL = /^delete (withdrawn_at|network|(.*\.)?(batch_id|arweave_block_hash))$/

  async function withdrawnBundle() {
    const { withdrawn, withdrawal } = await withdraw(bundle)
    return { ...withdrawn, withdrawal }
  }

  test.each([
    ['a transaction', async () => bundle],
    ['a data item', () => registry.anchor(optout(), { kind: 'data_item' })],
    ['a withdrawn opt-out', withdrawnBundle],
    ['an empty answer', () => registry.emptyReply('example.org', { as_of: now(-DAY) })],
    ['a bulk answer', () => registry.bulkReply(['a.org', 'b.org'])],
  ])('of %s', async (_name, make) => {
    const [evidence, verifier] = [await make(), registry.verifier()]
    expect((await verifier.verify(evidence)).verdict).toBe('valid')
    const changes = mutations(evidence).filter(({ name }) => !UNSIGNED.test(name) && !OPTIONAL.test(name))
    expect(changes.length).toBeGreaterThan(30)
    const accepted: string[] = []
    for (const { name, mutant } of changes) {
      if ((await verifier.verify(mutant)).verdict === 'valid') accepted.push(name)
    }
    expect(accepted).toEqual([])
  })
})
