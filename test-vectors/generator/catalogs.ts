// From a pinned key to the keys and wallets that may speak for the registry.
import { documentTags } from '../../core/arweave/tags.ts'
import { toHex, utf8 } from '../../core/bytes.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { treeOf } from '../../core/merkle/tree.ts'
import { batchMessage } from '../../core/messages.ts'
import { type SigningKey, signStatement } from '../../core/signing.ts'
import { DAY, HOUR } from '../../core/time.ts'
import type { CatalogKey } from '../../schemas/catalog.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import { realm, stranger, v1, v2, v3 } from './keys.ts'
import { anchor, catalog, catalogTags, emptyReply, entry, type Listed, type Listing } from './registry.ts'
import { edited, HTML_PAGE, type Scene, type Sending } from './scene.ts'
import { otherWallet, ownWallet, type Wallet } from './wallets.ts'

const [UNTRUSTED, OUTSIDE] = ['invalid UNTRUSTED_KEY', 'invalid KEY_OUTSIDE_WINDOW'] as const
const [COMPROMISED, PIN_ANEW] = ['undetermined KEY_COMPROMISED', 'undetermined NEW_KEY_MUST_BE_PINNED'] as const
const [UNAVAILABLE, NO_CATALOG] = ['undetermined GATEWAY_UNAVAILABLE', 'undetermined CATALOG_NOT_FOUND'] as const
const bothWallets = [ownWallet.address, otherWallet.address]
const anew = { pinned: [v2] }

const attested = (scene: Scene, key: SigningKey, lookup_at?: string) => emptyReply(scene, undefined, { key, lookup_at })

const amended = ({ catalog }: Listed, key: SigningKey, change: Partial<CatalogKey>): CatalogKey[] =>
  catalog.keys.map((one) => (one.public_key === key.publicKey ? { ...one, ...change } : one))

function rotation(scene: Scene, previous: Listed, from: SigningKey, to: SigningKey): Listing {
  const keys = [...amended(previous, from, { valid_until: scene.now() }), entry(scene, to)]
  return { reason: 'rotation', key: to, endorser: from, keys }
}

function compromise(scene: Scene, previous: Listed, to: SigningKey, since: string | null): Listing {
  const keys = [...amended(previous, v1, { valid_until: since, compromised: true }), entry(scene, to)]
  return { reason: 'compromise', key: to, keys }
}

async function findingTheFirst(start: Scene): Promise<void> {
  const none = start.fork('no catalog')
  none.publish('junk', catalogTags(v1), { wallet: otherWallet })
  const early = await anchor(none)
  none.expect('valid', 'before any catalog the pinned key suffices', early)
  none.expect(NO_CATALOG, 'the bundle names a catalog that is not there', {
    ...early,
    key_catalog_tx_ids: ['A'.repeat(43)],
  })

  const usurped = start.fork('usurped')
  const impostor = { ...stranger, publicKey: v1.publicKey, version: v1.version }
  await catalog(usurped, undefined, { key: impostor, wallet: otherWallet })
  await catalog(usurped, undefined, {
    key: stranger,
    keys: [entry(usurped, v1)],
    wallet: otherWallet,
    tags: catalogTags(v1),
  })
  const genuine = await catalog(usurped)
  const uploaded = await anchor(usurped, { wallet: otherWallet })
  usurped.expect('invalid FOREIGN_WALLET', 'earlier catalogs that name our key without its signature', uploaded)
  usurped
    .answering('only catalog withheld', `/raw/${genuine.txId}`, 404, '')
    .expect(UNAVAILABLE, 'the only catalog is listed and not served', uploaded)

  const noisy = start.fork('strangers')
  const junk = noisy.publish('junk', catalogTags(v1), { wallet: otherWallet, turbo: true })
  const theirs = await catalog(noisy, undefined, { key: stranger, wallet: otherWallet })
  noisy.publish(theirs.catalog, catalogTags(v1), { wallet: otherWallet })
  const first = await catalog(noisy, undefined, { turbo: true })
  await catalog(noisy, first, { ...compromise(noisy, first, stranger, null), wallet: otherWallet })
  noisy.wait(30 * DAY)
  await catalog(noisy, undefined, { wallet: otherWallet })
  const [honest, forged] = [await attested(noisy, v1), await anchor(noisy, { wallet: otherWallet })]
  noisy.expect('valid', "strangers' uploads under our tags change nothing", honest)
  noisy.expect('invalid FOREIGN_WALLET', 'a first catalog made later with a stolen key loses', forged)
  noisy.expect(NO_CATALOG, 'two pinned keys that no catalog links', honest, { pinned: [stranger, v1] })
  noisy
    .answering('junk withheld', `/raw/${junk.arweave_tx_id}`, 404, '')
    .expect('valid', 'an unreadable upload just ahead of the first catalog', honest)
  for (const [status, body] of [
    [200, HTML_PAGE],
    [404, ''],
  ] as const) {
    noisy
      .answering(`catalog ${status}`, `/raw/${first.txId}`, status, body)
      .expect(UNAVAILABLE, `a first catalog answered with ${status} does not count as absent`, forged)
  }
}

async function rotations(start: Scene, first: Listed, old: Bundle): Promise<void> {
  const scene = start.fork('rotated')
  const [early, closing] = [await anchor(scene, { key: v2 }), scene.now(HOUR)]
  scene.wait(HOUR)
  const behind = scene.fork('behind the rotation')
  const second = await catalog(scene, first, rotation(scene, first, v1, v2))
  const middle = await anchor(scene, { key: v2 })
  const late = await anchor(scene)
  const third = await catalog(scene, second, { ...rotation(scene, second, v2, v3), turbo: true })
  scene.expect('valid', 'the first key leads to the second', middle)
  scene.expect('valid', 'the first key leads to the third', await attested(scene, v3))
  scene.expect('valid', 'the third key vouches for the first', old, { pinned: [v3] })
  scene.expect('valid', 'two keys of one chain are pinned', await attested(scene, v3), { pinned: [v1, v3] })
  scene.expect('valid', "the last second of a key's window", await attested(scene, v1, closing))
  scene.expect('valid', "the first second of a key's window", await attested(scene, v2, closing))
  scene.expect(OUTSIDE, 'a block before the window', early)
  scene.expect(OUTSIDE, 'a block after the window', late)
  scene.expect(OUTSIDE, 'an attestation by a retired key', await attested(scene, v1))
  scene
    .answering('rotation withheld', `/raw/${second.txId}`, 200, HTML_PAGE)
    .expect(UNAVAILABLE, 'a successor that is listed and not served', await attested(scene, v1))
  const naming = { ...early, key_catalog_tx_ids: [first.txId, second.txId] }
  behind.expect(NO_CATALOG, 'the gateway lags behind a rotation', naming)
  behind.expect(UNTRUSTED, 'an unknown key and no sign of lag', { ...early, key_catalog_tx_ids: [first.txId] })

  const rival = scene.fork('rival successor')
  await catalog(rival, first, rotation(rival, first, v1, stranger))
  rival.expect(UNTRUSTED, 'the earliest anchored successor wins', await attested(rival, stranger))

  const leaked = scene.fork('retired key leaked')
  await catalog(leaked, third, { reason: 'compromise', key: v3, keys: amended(third, v1, { compromised: true }) })
  leaked.expect('valid', 'the compromise of a retired key keeps the chain', await attested(leaked, v3))
  leaked.expect(COMPROMISED, 'and voids its attestations', await attested(leaked, v1, closing))

  const feigned = scene.fork('feigned compromise')
  const keys = amended(third, v3, { valid_until: feigned.now(), compromised: true })
  const cutBack = keys.map((key) => (key.version === 'v1' ? { ...key, valid_until: key.valid_from } : key))
  await catalog(feigned, third, { reason: 'compromise', key: stranger, keys: [...cutBack, entry(feigned, stranger)] })
  feigned.expect(PIN_ANEW, 'a disputed catalog cannot make an honest record invalid', old)

  const rewritten = amended(first, v1, { valid_from: '2020-01-01T00:00:00Z' })
  for (const [name, change] of Object.entries<Listing>({
    "without the old key's signature": { endorser: stranger },
    'from a wallet that is not listed': { wallet: otherWallet, wallets: bothWallets },
    'that drops a key': { keys: [entry(start, stranger)] },
    'that drops a wallet': { wallets: [otherWallet.address] },
    "that rewrites a key's past": { keys: [...rewritten, entry(start, stranger)] },
    'that is not mined': { pending: true },
  })) {
    const fork = start.fork(`successor ${name}`)
    await catalog(fork, first, { ...rotation(fork, first, v1, stranger), ...change })
    fork.expect(UNTRUSTED, `a successor ${name}`, await attested(fork, stranger))
  }
  const astray = start.fork('successor of another catalog')
  await catalog(astray, edited(first, { 'catalog.reason': 'wallet' }), rotation(astray, first, v1, stranger))
  astray.expect(UNTRUSTED, 'a successor of another catalog', await attested(astray, stranger))

  const moved = start.fork('new wallet')
  const listed = await catalog(moved, first, { reason: 'wallet', wallets: bothWallets })
  await catalog(moved, listed, { ...rotation(moved, listed, v1, v2), wallet: otherWallet })
  moved.expect(
    'valid',
    'an added wallet anchors the next catalog',
    await anchor(moved, { key: v2, wallet: otherWallet }),
  )

  const closed = start.fork('wound down')
  const last = await catalog(closed, first, {
    reason: 'wind_down',
    keys: amended(first, v1, { valid_until: closed.now() }),
  })
  await catalog(closed, last, { key: stranger, endorser: v1, keys: [...last.catalog.keys, entry(closed, stranger)] })
  await catalog(closed, last, { reason: 'wallet', keys: first.catalog.keys })
  closed.expect('valid', 'a wind-down keeps the past', old)
  closed.expect(OUTSIDE, 'a wind-down closes the key for good', await attested(closed, v1))
  closed.expect(UNTRUSTED, 'a wind-down ends the chain', await attested(closed, stranger))
}

async function reattest(scene: Scene, bundle: Bundle, key: SigningKey, sending: Sending = {}, changes = {}) {
  const { merkle_root: merkle_root_sha256_hex, tree_size: leaf_count } = bundle.merkle_inclusion
  const message = batchMessage({ ...realm, batch_id: bundle.batch_id ?? '', merkle_root_sha256_hex, leaf_count })
  const tree = treeOf(rfc6962, [rfc6962.leaf(utf8('another batch')), rfc6962.leaf(utf8(message))])
  const content = { version: 1, type: 'registry_reattestation', issued_at: scene.now(), batch_count: 2 }
  const statement = await signStatement(key, { ...realm, ...content, batches_root_sha256_hex: toHex(tree.root()) })
  const anchored = scene.publish({ ...statement, ...changes }, documentTags(realm, content.type), sending)
  const merkle_proof = tree.inclusionPath(1).map((hash) => toHex(hash))
  return { ...bundle, reattestation: { anchor: anchored, leaf_index: 1, merkle_proof } }
}

async function compromises(start: Scene, first: Listed, old: Bundle): Promise<void> {
  const scene = start.fork('compromised')
  const [attestation, since] = [await attested(scene, v1), scene.now()]
  const [after, other] = [await anchor(scene), await anchor(scene)]
  await catalog(scene, first, { ...compromise(scene, first, v2, since), endorser: v1 })
  for (const key of [v1, v2]) {
    const [pinning, asking] = [`${key.version} pinned`, { pinned: [key] }]
    scene.expect('valid', `a block before the compromise, ${pinning}`, old, asking)
    scene.expect(COMPROMISED, `a block after the compromise, ${pinning}`, after, asking)
    scene.expect(COMPROMISED, `an attestation dated before the compromise, ${pinning}`, attestation, asking)
  }
  scene.expect(PIN_ANEW, 'the chain cannot be followed past a compromise', await attested(scene, v2))
  scene.expect('valid', 'the new key, once pinned', await attested(scene, v2), anew)

  const vouched = await reattest(scene, after, v2)
  scene.expect('valid', 'a re-attested batch', vouched, anew)
  scene.expect(PIN_ANEW, 'a re-attestation by a key that is not pinned', vouched)
  const headless = async (wallet: Wallet) =>
    edited(await reattest(scene, other, v2, { turbo: true, wallet }), { 'reattestation.anchor.data_item_header': '' })
  for (const [outcome, name, evidence] of [
    ['valid', 'whose header is lost', await headless(ownWallet)],
    ['invalid FOREIGN_WALLET', 'whose header is lost, from another wallet', await headless(otherWallet)],
    ['invalid BAD_INCLUSION_PROOF', 'of another batch', { ...other, reattestation: vouched.reattestation }],
    ['invalid BATCH_MISMATCH', 'that is none', edited(vouched, { 'reattestation.anchor': other.anchor })],
    ['invalid BLOCK_MISMATCH', 'in another block', edited(vouched, { 'reattestation.anchor.arweave_block_height': 1 })],
    ['invalid MESSAGE_MISMATCH', 'that was altered', await reattest(scene, other, v2, {}, { issued_at: since })],
    [COMPROMISED, 'by the stolen key', await reattest(scene, other, v1)],
    [UNTRUSTED, 'by a stranger', await reattest(scene, other, stranger)],
    ['invalid FOREIGN_WALLET', 'from another wallet', await reattest(scene, other, v2, { wallet: otherWallet })],
  ] as const) {
    scene.expect(outcome, `a re-attestation ${name}`, evidence, anew)
  }

  const undated = start.fork('undated compromise')
  await catalog(undated, first, { ...compromise(undated, first, v2, null), wallets: bothWallets })
  undated.expect(COMPROMISED, 'a compromise with no date leaves no block valid', old, anew)
  undated.expect(PIN_ANEW, 'a wallet listed only after a compromise', await anchor(undated, { wallet: otherWallet }))

  const raced = start.fork('thief rotated first')
  await catalog(raced, first, rotation(raced, first, v1, stranger))
  await catalog(raced, first, compromise(raced, first, v2, raced.now()))
  raced.expect(PIN_ANEW, "a compromise overrules the thief's rotation", await attested(raced, stranger))
  raced.expect(UNTRUSTED, "the thief's key, with the new one pinned", await attested(raced, stranger), {
    pinned: [v1, v2],
  })

  const masked = start.fork('masked compromise')
  await catalog(masked, first, compromise(masked, first, stranger, '9999-01-01T00:00:00Z'))
  await catalog(masked, first, compromise(masked, first, v2, masked.now()))
  masked.expect(COMPROMISED, "the thief's milder declaration masks nothing", await anchor(masked))
}

export async function catalogCases(scene: Scene): Promise<void> {
  await findingTheFirst(scene)
  const first = await catalog(scene)
  const old = await anchor(scene)
  await rotations(scene, first, old)
  await compromises(scene, first, old)
}
