// Lookup replies, single and bulk, and their attestations.
import { DAY, HOUR } from '../../core/time.ts'
import type { Outcome } from '../format.ts'
import { stranger } from './keys.ts'
import { anchor, bulkReply, catalog, emptyReply, reply, withdraw } from './registry.ts'
import { edited, type Scene } from './scene.ts'

export async function answerCases(scene: Scene): Promise<void> {
  await catalog(scene)
  const bundle = await anchor(scene)
  const { withdrawn, withdrawal } = await withdraw(scene, bundle)
  scene.wait(DAY)
  const as_of = scene.now(-HOUR)

  for (const [kind, field, make] of [
    ['single', 'no_optouts_attestation', (options = {}) => emptyReply(scene, 'example.org', options)],
    ['bulk', 'bulk_attestation', (options = {}) => bulkReply(scene, ['example.org', 'example.net'], [], options)],
  ] as const) {
    const [present, past] = [await make(), await make({ as_of })]
    const add = (outcome: Outcome, name: string, evidence: unknown, asking = {}) =>
      scene.expect(outcome, `${kind}: ${name}`, evidence, asking)
    add('valid', 'no opt-outs', present, { domain: 'example.org' })
    add('valid', 'no opt-outs as of a time', past)
    add('valid', 'a pinned key needs no gateway', present, { gateway: null })
    add('valid', 'no network field', { ...present, network: undefined })
    add('invalid DOMAIN_NOT_COVERED', 'about another name', present, { domain: 'www.example.org' })
    add('invalid MESSAGE_MISMATCH', 'another time', { ...present, lookup_at: scene.now(HOUR) })
    add('invalid MESSAGE_MISMATCH', 'as_of is added', { ...present, as_of })
    add('invalid MESSAGE_MISMATCH', 'as_of passed off as lookup_at', { ...past, as_of: undefined, lookup_at: as_of })
    add('invalid MESSAGE_MISMATCH', 'another app is expected', present, { app: 'other-registry' })
    add('invalid WRONG_NETWORK', 'another network is expected', present, { network: 'arweave' })
    add('invalid MALFORMED', 'as_of is after lookup_at', await make({ as_of: scene.now(HOUR) }))
    const otherBytes = { [`${field}.signature`]: bundle.registry_signature.signature }
    add('invalid BAD_SIGNATURE', 'a bad signature', edited(present, otherBytes))
    add('invalid UNTRUSTED_KEY', "a stranger's attestation", await make({ key: stranger }))
    add('invalid KEY_OUTSIDE_WINDOW', 'before the key was valid', await make({ lookup_at: scene.now(-2 * DAY) }))
    const bare = { ...present, [field]: undefined }
    add('invalid MISSING_ATTESTATION', 'no attestation', bare)
    add('undetermined REGISTRY_DEGRADED', 'degraded', { ...bare, degraded_components: ['projector'] })
  }

  const empty = await emptyReply(scene, 'example.com')
  const found = reply(scene, 'www.example.com', [bundle])
  scene.down().expect('undetermined GATEWAY_UNAVAILABLE', 'an attestation while the catalog is out of reach', empty)
  scene.expect('invalid MESSAGE_MISMATCH', "another name's attestation", { ...empty, domain: 'example.org' })
  scene.expect('valid', "an ancestor's opt-out", found, { domain: 'www.example.com' })
  scene.expect('invalid DOMAIN_NOT_COVERED', "another domain's opt-out", { ...found, domain: 'example.org' })
  scene.expect('invalid STATUS_MISMATCH', 'an opt-out beside an attestation', { ...empty, optouts: [bundle] })
  scene.expect('invalid STATUS_MISMATCH', 'a reply older than its record', { ...found, lookup_at: scene.now(-2 * DAY) })
  scene.expect('invalid STATUS_MISMATCH', 'as_of before the record', { ...found, as_of: scene.now(-2 * DAY) })
  const pending = { domain: 'example.edu', optouts: [], anchor_pending: true }
  scene.expect('undetermined ANCHOR_PENDING', 'an anchor is on its way', { ...found, ...pending })
  scene.expect('valid', 'an opt-out stands while another is on its way', { ...found, anchor_pending: true })

  const history = [withdrawn, withdrawal]
  scene.expect('valid', 'a withdrawn opt-out, its withdrawal and an attestation', { ...empty, optouts: history })
  scene.expect('invalid MISSING_ATTESTATION', 'withdrawn records and no attestation', { ...found, optouts: history })
  scene.expect('invalid STATUS_MISMATCH', 'a withdrawal is left out', { ...empty, optouts: [withdrawn] })
  scene.expect('invalid STATUS_MISMATCH', 'a withdrawal is ignored', { ...found, optouts: [bundle, withdrawal] })

  const answer = { domain: 'example.com', optouts: [bundle] }
  const refused = { domain: 'bad name', error: { code: 'INVALID_DOMAIN', message: 'not a domain' } }
  const names = ['b.org', 'a_b.org', 'a.org', 'a-b.org', 'b.org', '0.org']
  const mixed = await bulkReply(scene, names, [answer, refused, { ...refused, domain: 7 }])
  scene.expect('valid', 'bulk: unsorted and repeated names, an opt-out and errors', mixed, { domain: 'example.com' })
  scene.expect('valid', 'bulk: every name has an opt-out', await bulkReply(scene, [], [answer]))
  scene.expect('invalid MESSAGE_MISMATCH', 'bulk: an opt-out is removed', edited(mixed, { 'results.6.optouts': [] }))
  scene.expect('invalid MESSAGE_MISMATCH', 'bulk: a name is dropped', { ...mixed, results: mixed.results.slice(0, 3) })
  const altered = edited(mixed, { 'results.6.optouts.0.canonical_record.scope': 'subdomain' })
  scene.expect('invalid LEAF_MISMATCH', 'bulk: an opt-out is altered', altered)
  const twice = await bulkReply(scene, ['example.com'], [answer])
  scene.expect('invalid STATUS_MISMATCH', 'bulk: one name is both attested and opted out', twice)
  scene.expect('undetermined ANCHOR_PENDING', 'bulk: an anchor is on its way', await bulkReply(scene, names, [pending]))
  const failed = await bulkReply(scene, names, [{ ...refused, domain: 'example.com' }])
  scene.expect('invalid DOMAIN_NOT_COVERED', 'bulk: the asked name has only an error', failed, {
    domain: 'example.com',
  })
  const own = { domain: 'example.com', optouts: history }
  const attested = { ...own, no_optouts_attestation: empty.no_optouts_attestation }
  scene.expect('valid', 'bulk: withdrawn records with their own attestation', await bulkReply(scene, names, [attested]))
  scene.expect('invalid MISSING_ATTESTATION', 'bulk: withdrawn records without', await bulkReply(scene, names, [own]))
}
