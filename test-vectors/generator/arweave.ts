// Whether a body belongs to its transaction, wallet and block, and what a failing gateway decides: nothing.
import { concat, fromBase64url, toBase64url } from '../../core/bytes.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import type { Outcome } from '../format.ts'
import { stranger } from './keys.ts'
import { anchor, catalog } from './registry.ts'
import { edited, HTML_PAGE, type Scene } from './scene.ts'
import { otherWallet, RSA_BYTES } from './wallets.ts'

const UNAVAILABLE = 'undetermined GATEWAY_UNAVAILABLE'

export async function arweaveCases(scene: Scene): Promise<void> {
  await catalog(scene)
  const behind = scene.fork('behind')
  const [direct, item] = [await anchor(scene), await anchor(scene, { turbo: true })]

  for (const [kind, bundle] of Object.entries({ transaction: direct, 'data item': item })) {
    const { arweave_tx_id: id, arweave_block_height: height } = bundle.anchor
    const serving = (outcome: Outcome, name: string, status: number, body: string) =>
      scene.answering(`${kind}, ${name}`, `/raw/${id}`, status, body).expect(outcome, `${kind}: ${name}`, bundle)
    serving('invalid BODY_MISMATCH', 'a body with a space added', 200, `${scene.upload(bundle.anchor).body} `)
    const sameLength = scene.upload(bundle.anchor).body.replace('"started_at":"2026', '"started_at":"2025')
    serving('invalid BODY_MISMATCH', 'a body with an unsigned field changed', 200, sameLength)
    serving(UNAVAILABLE, 'a page in place of the body', 200, HTML_PAGE)
    serving('undetermined ANCHOR_NOT_FOUND', 'a body that is not there yet', 202, 'Pending')
    behind.expect('undetermined ANCHOR_NOT_FOUND', `${kind}: unknown to the gateway`, bundle)

    const claiming = (outcome: Outcome, name: string, changes: object) =>
      scene.expect(outcome, `${kind}: ${name}`, { ...bundle, anchor: { ...bundle.anchor, ...changes } })
    const elsewhere = { arweave_block_hash: 'A'.repeat(64) }
    const earlier = { arweave_block_timestamp: '2026-05-11T14:00:30Z' }
    claiming('invalid BLOCK_MISMATCH', 'another height', { arweave_block_height: height - 1 })
    claiming('invalid BLOCK_MISMATCH', 'another time', earlier)
    claiming('invalid BLOCK_MISMATCH', 'another block, though final', elsewhere)
    claiming('invalid BLOCK_MISMATCH', 'the same block at another time, not final', { ...earlier, final: false })
    claiming('undetermined BLOCK_MOVED', 'another block, not final', { ...elsewhere, final: false })
    const unnamed = { arweave_block_hash: undefined, arweave_block_height: height - 1, final: false }
    claiming('undetermined BLOCK_MOVED', 'another height and no hash, not final', unnamed)

    const [own, turbo] = [scene.fork(`${kind}s`), bundle === item]
    for (const saltLength of [0, 32, RSA_BYTES - 34]) {
      own.expect('valid', `${kind}: a salt of ${saltLength} bytes`, await anchor(own, { turbo, saltLength }))
    }
    own.expect('valid', `${kind}: with its optional fields`, await anchor(own, { turbo, addressed: true }))
    const foreign = await anchor(own, { turbo, wallet: otherWallet })
    own.expect('invalid FOREIGN_WALLET', `${kind}: from a wallet that is not listed`, foreign)
    own.expect('undetermined ANCHOR_NOT_FOUND', `${kind}: not mined`, await anchor(own, { turbo, pending: true }))
  }

  // The same body, signed anew: the signature verifies, and only its hash shows that it has another id.
  const again = (bundle: Bundle, turbo: boolean) => {
    const { body, tags } = scene.upload(bundle.anchor)
    return scene.fork(`again, ${turbo}`).publish(JSON.parse(body), tags, { turbo })
  }
  const borrowed = edited(item, { 'anchor.data_item_header': again(item, true).data_item_header })
  scene.expect('invalid BODY_MISMATCH', "another data item's header over the same body", borrowed)
  const twin = { ...scene.upload(again(direct, false)).header, id: direct.anchor.arweave_tx_id }
  scene
    .answering('twin', `/tx/${twin.id}`, 200, twin)
    .expect('invalid BODY_MISMATCH', "another transaction's header over the same body", direct)

  const header = fromBase64url(item.anchor.data_item_header ?? '')
  for (const [name, bytes] of Object.entries({
    'cut short': header.subarray(0, 600),
    'with a byte added': concat(header, Uint8Array.of(0)),
    'with a changed tag': header.with(-3, 0x21),
    'with another signature type': header.with(0, 2),
    'with a bad presence flag': header.with(2 + 2 * RSA_BYTES, 2),
    'with a huge tag length': header.with(2 + 2 * RSA_BYTES + 17, 0xff),
    'that is empty': new Uint8Array(),
  })) {
    const evidence = edited(item, { 'anchor.data_item_header': toBase64url(bytes) })
    scene.expect('invalid BODY_MISMATCH', `a data item header ${name}`, evidence)
  }
  const headless = edited(item, { 'anchor.data_item_header': undefined })
  scene.expect('undetermined ANCHOR_NOT_FOUND', 'a data item with no header', headless)
  scene.expect('invalid MALFORMED', 'a header that does not decode', edited(item, { 'anchor.data_item_header': 'A' }))

  const { arweave_tx_id: id, arweave_block_hash: hash, arweave_block_height: height } = direct.anchor
  const signed = scene.upload(direct.anchor).header
  const page = (hasNextPage: boolean) => ({ data: { transactions: { pageInfo: { hasNextPage }, edges: [] } } })
  const otherBlock = { indep_hash: hash, height: height + 1, timestamp: 1 }
  for (const [outcome, name, path, status, body] of [
    ['invalid BODY_MISMATCH', 'a header with another reward', `/tx/${id}`, 200, { ...signed, reward: '1' }],
    ['invalid BODY_MISMATCH', 'a header with no owner', `/tx/${id}`, 200, { ...signed, owner: '' }],
    [UNAVAILABLE, 'a header of another format', `/tx/${id}`, 200, { ...signed, format: 1 }],
    [UNAVAILABLE, 'a page for every path', '*', 200, HTML_PAGE],
    [UNAVAILABLE, 'an error for every path', '*', 503, ''],
    [UNAVAILABLE, 'a rate limit', `/raw/${id}`, 429, ''],
    [UNAVAILABLE, 'an empty status', `/tx/${id}/status`, 200, {}],
    [UNAVAILABLE, 'a block that contradicts the status', `/block/hash/${hash}`, 200, otherBlock],
    [UNAVAILABLE, 'a search that reports errors', '/graphql', 200, { ...page(false), errors: [{ message: 'busy' }] }],
    [UNAVAILABLE, 'a search that does not end', '/graphql', 200, page(true)],
  ] as const) {
    scene.answering(name, path, status, body).expect(outcome, `the gateway serves ${name}`, direct)
  }

  const down = scene.down()
  down.expect(UNAVAILABLE, 'the gateway is down', direct)
  const altered = edited(direct, { 'canonical_record.scope': 'subdomain' })
  down.expect('invalid LEAF_MISMATCH', 'a forgery is invalid while the gateway is down', altered)
  scene.expect(UNAVAILABLE, 'no gateway', direct, { gateway: null })
  scene.expect(UNAVAILABLE, 'no gateway to chain the key by', direct, { gateway: null, pinned: [stranger] })
  const unpublished = await anchor(scene.fork('unpublished'), { key: stranger })
  scene.expect('invalid UNTRUSTED_KEY', "a stranger's bundle that was never anchored", unpublished)
}
