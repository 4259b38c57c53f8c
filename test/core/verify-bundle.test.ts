import { beforeEach, describe, expect, test } from 'vitest'
import { documentTags } from '../../core/arweave/tags.ts'
import { fromUtf8 } from '../../core/bytes.ts'
import { signMessage } from '../../core/signing.ts'
import { createVerifier } from '../../core/verify/verifier.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import { newKey } from './support/keys.ts'
import { answering, HTML_PAGE } from './support/network.ts'
import { newId, optout, outcome, type Registry, realm, startRegistry } from './support/registry.ts'
import { newWallet } from './support/wallet.ts'

const [wallet, strangerWallet] = await Promise.all([newWallet(), newWallet()])
const stranger = newKey('v1')
const KINDS = ['transaction', 'data_item'] as const

let registry: Registry
let bundle: Bundle

beforeEach(async () => {
  registry = await startRegistry(wallet)
  await registry.catalog()
  bundle = await registry.anchor()
})

type Part = 'canonical_record' | 'registry_signature' | 'merkle_inclusion' | 'anchor'
const altered = (part: Part, change: object, base = bundle) => ({ ...base, [part]: { ...base[part], ...change } })
const bodyPath = ({ anchor }: Bundle) => `/raw/${anchor.arweave_tx_id}`
const bodyOf = async (one: Bundle) => fromUtf8((await registry.transport(bodyPath(one))).body)

test.each(KINDS)('an honest bundle anchored as a %s passes every check', async (kind) => {
  const { verdict, checks } = await registry.verifier().verify(await registry.anchor(optout(), { kind }))
  expect(verdict).toBe('valid')
  expect(checks.map(({ check }) => check).join(' ')).toBe(
    'realm domain record_signature inclusion transaction batch block keys',
  )
})

test.each(['undefined', 'null', 'AAAA'])(
  'a verdict owes nothing to an earlier anchor with the header %s',
  async (text) => {
    const tampered = altered('anchor', { data_item_header: text })
    const alone = outcome(await registry.verifier().verify(tampered))
    expect(alone).not.toBe('valid')
    for (const order of [
      [bundle, tampered],
      [tampered, bundle],
    ]) {
      const verifier = registry.verifier()
      for (const one of order) expect(outcome(await verifier.verify(one))).toBe(one === bundle ? 'valid' : alone)
    }
  },
)

describe('format', () => {
  test('a bundle may gain fields and a record may not', async () => {
    expect(await registry.verify({ ...bundle, note: 'new' })).toBe('valid')
    expect(await registry.verify(altered('canonical_record', { note: 'new' }))).toBe('invalid MALFORMED')
    const hidden = JSON.parse('{"__proto__":{"effective_from":"2001-01-01T00:00:00Z"}}')
    expect(await registry.verify(altered('canonical_record', hidden))).toBe('invalid MALFORMED')
  })

  test('anything but one piece of evidence is malformed', async () => {
    const twoShapes = { ...(await registry.emptyReply()), ...bundle }
    const badHeader = altered('anchor', { data_item_header: 'A' })
    for (const evidence of [null, 7, 'text', {}, [bundle], twoShapes, badHeader]) {
      expect(await registry.verify(evidence)).toBe('invalid MALFORMED')
    }
  })
})

describe('check 1: trusted keys', () => {
  test.each([
    ['record and batch', () => ({ key: stranger })],
    ['record', () => ({ key: stranger, batchKey: registry.v1 })],
    ['batch', () => ({ batchKey: stranger })],
  ])('a stranger signed the %s', async (_name, signers) => {
    expect(await registry.verify(await registry.anchor(optout(), signers()))).toBe('invalid UNTRUSTED_KEY')
  })

  test("a stranger's signature under the registry's key", async () => {
    const { signature } = await signMessage(stranger, bundle.registry_signature.canonical_message)
    expect(await registry.verify(altered('registry_signature', { signature }))).toBe('invalid BAD_SIGNATURE')
    const batchKey = { ...stranger, publicKey: registry.v1.publicKey }
    expect(await registry.verify(await registry.anchor(optout(), { batchKey }))).toBe('invalid BAD_SIGNATURE')
  })

  test("a stranger's bundle is invalid even when its transaction is nowhere", async () => {
    const forged = await registry.anchor(optout(), { key: stranger })
    registry.gateway.orphan(forged.anchor.arweave_tx_id)
    expect(await registry.verify(forged)).toBe('invalid UNTRUSTED_KEY')
  })
})

describe('check 2: rebuilt messages', () => {
  test("another record's real signature, or its id", async () => {
    const { registry_signature, submission_id } = await registry.anchor(optout('other.org'))
    expect(await registry.verify({ ...bundle, registry_signature })).toBe('invalid MESSAGE_MISMATCH')
    expect(await registry.verify({ ...bundle, submission_id })).toBe('invalid MESSAGE_MISMATCH')
  })

  test("another batch's real signature", async () => {
    const { registry_signature } = JSON.parse(await bodyOf(bundle))
    const forged = await registry.anchor(optout(), { edit: (payload) => ({ ...payload, registry_signature }) })
    expect(await registry.verify(forged)).toBe('invalid MESSAGE_MISMATCH')
  })
})

describe('check 3: tree and realm', () => {
  test('a field that only the leaf protects', async () => {
    expect(await registry.verify(altered('canonical_record', { scope: 'subdomain' }))).toBe('invalid LEAF_MISMATCH')
  })

  test('another index', async () => {
    expect(await registry.verify(altered('merkle_inclusion', { leaf_index: 3 }))).toBe('invalid BAD_INCLUSION_PROOF')
  })

  test('another size that the same path fits', async () => {
    expect(await registry.verify(altered('merkle_inclusion', { tree_size: 8 }))).toBe('invalid TREE_SIZE_MISMATCH')
  })

  test("an older batch's anchor, another batch id, or a document that is no batch", async () => {
    const backdated = { ...(await registry.anchor()), anchor: bundle.anchor, batch_id: bundle.batch_id }
    const noBatch = await registry.anchor(optout(), { edit: (payload) => ({ ...payload, type: 'audit_report' }) })
    for (const forged of [backdated, { ...bundle, batch_id: newId() }, noBatch]) {
      expect(await registry.verify(forged)).toBe('invalid BATCH_MISMATCH')
    }
  })

  test.each([
    [{ app: 'other-registry' }, 'invalid WRONG_APP'],
    [{ network: 'arweave' }, 'invalid WRONG_NETWORK'],
  ])('a record or a batch of %o', async (change, expected) => {
    expect(await registry.verify(await registry.anchor({ ...optout(), ...change }))).toBe(expected)
    const edit = (payload: object) => ({ ...payload, ...change })
    expect(await registry.verify(await registry.anchor(optout(), { edit }))).toBe(expected)
  })
})

describe('check 4: the domain', () => {
  test('a record must cover the name that was asked about', async () => {
    expect(await registry.verify(bundle, { domain: 'a.b.example.com' })).toBe('valid')
    for (const domain of ['notexample.com', 'other.org/.example.com', '']) {
      expect(await registry.verify(bundle, { domain })).toBe('invalid DOMAIN_NOT_COVERED')
    }
  })

  test('the name that was asked about is normalised', async () => {
    expect(await registry.verify(bundle, { domain: ' Bücher.Example.COM.' })).toBe('valid')
  })

  test('scope subdomain covers its host alone', async () => {
    const narrow = await registry.anchor({ ...optout(), scope: 'subdomain' })
    expect(await registry.verify(registry.reply('example.com', [narrow]))).toBe('valid')
    expect(await registry.verify(registry.reply('www.example.com', [narrow]))).toBe('invalid DOMAIN_NOT_COVERED')
  })
})

describe.each(KINDS)('check 5: the body of a %s', (kind) => {
  test('a gateway serves a later batch under an earlier id', async () => {
    const earlier = await registry.anchor(optout(), { kind })
    const later = await registry.anchor(optout(), { kind })
    const transport = answering(registry.transport, bodyPath(earlier), 200, await bodyOf(later))
    expect(await registry.verify({ ...later, anchor: earlier.anchor }, { transport })).toBe('invalid BODY_MISMATCH')
  })

  test('the later signed header comes along with it', async () => {
    const earlier = await registry.anchor(optout(), { kind })
    const later = await registry.anchor(optout(), { kind })
    const transport = (path: string, json?: string) =>
      registry.transport(
        path.endsWith('/status') ? path : path.replace(earlier.anchor.arweave_tx_id, later.anchor.arweave_tx_id),
        json,
      )
    const anchor = { ...earlier.anchor, data_item_header: later.anchor.data_item_header }
    expect(await registry.verify({ ...later, anchor }, { transport })).toBe('invalid BODY_MISMATCH')
  })

  test('a stranger uploads the real payload again, later', async () => {
    const payload = JSON.parse(await bodyOf(bundle))
    const anchor = await registry.publish(strangerWallet, payload, documentTags(realm, 'optout_batch'), kind)
    expect(await registry.verify({ ...bundle, anchor })).toBe('invalid FOREIGN_WALLET')
  })
})

test('check 5: the URL in the bundle is not fetched', async () => {
  const transport = answering(registry.transport, bodyPath(bundle), 404, 'Not Found.')
  expect((await fetch(bundle.anchor.arweave_url)).status).toBe(200)
  expect(await registry.verify(bundle, { transport })).toBe('undetermined ANCHOR_NOT_FOUND')
})

describe.each(KINDS)('check 6: the block of a %s', (kind) => {
  test('another height or time, final or not', async () => {
    const honest = await registry.anchor(optout(), { kind })
    for (const change of [{ arweave_block_height: 1 }, { arweave_block_timestamp: '2026-01-01T00:00:00Z' }]) {
      for (const final of [true, false]) {
        expect(await registry.verify(altered('anchor', { ...change, final }, honest))).toBe('invalid BLOCK_MISMATCH')
      }
    }
  })

  test('a block that has moved is undetermined only if it was not final', async () => {
    const logged = await registry.anchor(optout(), { kind })
    registry.gateway.orphan(logged.anchor.arweave_tx_id, { requeue: true })
    expect(await registry.verify(logged)).toBe('undetermined ANCHOR_NOT_FOUND')
    registry.gateway.mine()
    expect(await registry.verify(logged)).toBe('invalid BLOCK_MISMATCH')
    expect(await registry.verify(altered('anchor', { final: false }, logged))).toBe('undetermined BLOCK_MOVED')
    const withoutHash = altered('anchor', { final: false, arweave_block_hash: undefined }, logged)
    expect(await registry.verify(withoutHash)).toBe('undetermined BLOCK_MOVED')
  })
})

describe('a failing gateway', () => {
  test.each(['down', 'html', '429'] as const)('(%s) is neither valid nor invalid', async (kind) => {
    for (const route of ['any', 'body', 'status', 'graphql'] as const) {
      registry.gateway.fault({ route, kind })
      expect(await registry.verify(bundle), route).toBe('undetermined GATEWAY_UNAVAILABLE')
      registry.gateway.clearFaults()
    }
  })

  test('that serves an error in place of the batch alone', async () => {
    for (const page of [HTML_PAGE, '{"error":"busy"}', '']) {
      const transport = answering(registry.transport, bodyPath(bundle), 200, page)
      expect(await registry.verify(bundle, { transport })).toBe('undetermined GATEWAY_UNAVAILABLE')
    }
  })

  test('whose search never ends', async () => {
    const page = '{"data":{"transactions":{"pageInfo":{"hasNextPage":true},"edges":[]}}}'
    const transport = answering(registry.transport, '/graphql', 200, page)
    expect(await registry.verify(bundle, { transport })).toBe('undetermined GATEWAY_UNAVAILABLE')
  })

  test('does not hide a forgery that needs no gateway', async () => {
    registry.gateway.fault({ route: 'any', kind: 'down' })
    expect(await registry.verify(altered('canonical_record', { scope: 'subdomain' }))).toBe('invalid LEAF_MISMATCH')
  })

  test('or none at all, makes no bundle valid', async () => {
    const offline = createVerifier({ ...realm, trustedKeys: [registry.v1.publicKey] })
    expect(outcome(await offline.verify(bundle))).toBe('undetermined GATEWAY_UNAVAILABLE')
  })
})
