// One record, from its signature to its batch.
import { recordMessage } from '../../core/messages.ts'
import { signMessage } from '../../core/signing.ts'
import type { Outcome } from '../format.ts'
import { stranger, v1 } from './keys.ts'
import { anchor, catalog, record, withdraw } from './registry.ts'
import { edited, type Scene } from './scene.ts'

const OTHER_HASH = 'ab'.repeat(32)

export async function bundleCases(scene: Scene): Promise<void> {
  await catalog(scene)
  const bundle = await anchor(scene, {
    leaf: [2, 7],
    record: record(scene, { effective_from: '2030-01-01T00:00:00Z' }),
  })
  const changed = (outcome: Outcome, name: string, changes: Record<string, unknown>) =>
    scene.expect(outcome, name, edited(bundle, changes))

  scene.expect('valid', 'an opt-out', bundle)
  scene.expect('valid', 'the only leaf of its batch', await anchor(scene))
  scene.expect('valid', 'the last leaf of an uneven tree', await anchor(scene, { leaf: [12, 13] }))
  changed('valid', 'only the required fields', {
    batch_id: undefined,
    'anchor.final': undefined,
    'anchor.arweave_block_hash': undefined,
  })
  changed('valid', 'unknown fields outside what is signed', { extra: [null], 'anchor.extra': 1.5 })

  scene.expect('invalid WRONG_APP', 'another app is expected', bundle, { app: 'other-registry' })
  scene.expect('invalid WRONG_NETWORK', 'another network is expected', bundle, { network: 'arweave' })

  const host = await anchor(scene, { record: record(scene, { domain: 'www.example.com', scope: 'subdomain' }) })
  scene.expect('valid', 'scope domain covers a name below it', bundle, { domain: 'a.b_c.example.com' })
  scene.expect('valid', 'the asked name is normalised', bundle, { domain: ' EXAMPLE.Com. ' })
  scene.expect('valid', 'scope subdomain covers its host', host, { domain: 'www.example.com' })
  scene.expect('invalid DOMAIN_NOT_COVERED', 'scope subdomain, a name below', host, { domain: 'a.www.example.com' })
  for (const domain of ['notexample.com', 'example.com.evil.org', '.example.com', 'a/b.example.com']) {
    scene.expect('invalid DOMAIN_NOT_COVERED', `asked about ${domain}`, bundle, { domain })
  }

  const { canonical_record: own, registry_signature: signature } = bundle
  changed('invalid MESSAGE_MISMATCH', 'the domain is changed', { 'canonical_record.domain': 'example.org' })
  changed('invalid MESSAGE_MISMATCH', "another record's id", { submission_id: host.submission_id })
  changed('invalid MESSAGE_MISMATCH', "another record's signature", { registry_signature: host.registry_signature })
  changed('invalid BAD_SIGNATURE', 'signature bytes from elsewhere', {
    'registry_signature.signature': host.registry_signature.signature,
  })
  const forged = await signMessage(stranger, recordMessage(own))
  changed('invalid BAD_SIGNATURE', "a stranger's signature under our key", {
    registry_signature: { ...signature, signature: forged.signature },
  })
  changed('invalid UNTRUSTED_KEY', 'a stranger signed the record', { registry_signature: forged })
  changed('invalid UNTRUSTED_KEY', 'the key has another version', { 'registry_signature.version': 'v2' })
  scene.expect('invalid UNTRUSTED_KEY', 'a stranger signed the batch', await anchor(scene, { batchKey: stranger }))
  scene.expect('invalid UNTRUSTED_KEY', 'another key is pinned', bundle, { pinned: [stranger] })
  scene.expect('valid', 'one of two pinned keys', bundle, { pinned: [stranger, v1] })

  const path = bundle.merkle_inclusion.merkle_proof
  changed('invalid LEAF_MISMATCH', 'the scope is changed', { 'canonical_record.scope': 'subdomain' })
  changed('invalid LEAF_MISMATCH', 'effective_from is removed', { 'canonical_record.effective_from': undefined })
  for (const [name, field, value] of [
    ['another sibling', 'merkle_proof.1', OTHER_HASH],
    ['a short path', 'merkle_proof', path.slice(1)],
    ['a long path', 'merkle_proof', [...path, OTHER_HASH]],
    ['another index', 'leaf_index', 3],
    ['an index past the end', 'leaf_index', 10],
    ['an index that is the same in 32 bits', 'leaf_index', 2 ** 32 + 2],
    ['an empty tree', 'tree_size', 0],
  ] as const) {
    changed('invalid BAD_INCLUSION_PROOF', name, { [`merkle_inclusion.${field}`]: value })
  }
  changed('invalid TREE_SIZE_MISMATCH', 'a size that the path also fits', { 'merkle_inclusion.tree_size': 8 })
  changed('invalid BATCH_MISMATCH', "another batch's anchor", { anchor: host.anchor, batch_id: undefined })
  changed('invalid BATCH_MISMATCH', 'another batch id', { batch_id: host.batch_id })

  for (const [outcome, name, changes] of [
    ['invalid MESSAGE_MISMATCH', 'a changed count', { leaf_count: 2 }],
    ['invalid BAD_SIGNATURE', 'a bad signature', { 'registry_signature.signature': signature.signature }],
    ['invalid WRONG_NETWORK', 'another network', { network: 'arweave' }],
    ['invalid BATCH_MISMATCH', 'an unknown field', { extra: 1 }],
  ] as const) {
    scene.expect(outcome, `an anchored batch with ${name}`, await anchor(scene, { edit: (it) => edited(it, changes) }))
  }

  const { withdrawn, withdrawal } = await withdraw(scene, bundle)
  const both = { ...withdrawn, withdrawal }
  scene.expect('valid', 'a withdrawal', withdrawal)
  scene.expect('valid', 'a withdrawn opt-out with its withdrawal', both)
  const retargeted = edited(withdrawal, { 'canonical_record.withdraws_submission_id': host.submission_id })
  scene.expect('invalid MESSAGE_MISMATCH', 'a withdrawal turned on another opt-out', retargeted)
  const unsigned = edited(both, { 'withdrawal.registry_signature.signature': signature.signature })
  scene.expect('invalid BAD_SIGNATURE', 'an attached withdrawal with a bad signature', unsigned)
  for (const [name, evidence] of Object.entries({
    'shown as withdrawn with no withdrawal': withdrawn,
    'shown as standing beside its withdrawal': { ...bundle, withdrawal },
    'withdrawn at another time': { ...both, withdrawn_at: scene.now() },
    "another opt-out's withdrawal": { ...host, status: 'withdrawn', withdrawal },
    'a withdrawal for another domain': {
      ...bundle,
      status: 'withdrawn',
      withdrawal: (await withdraw(scene, bundle, 'example.org')).withdrawal,
    },
  })) {
    scene.expect('invalid STATUS_MISMATCH', name, evidence)
  }
}
