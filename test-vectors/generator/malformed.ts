// Evidence that JSON libraries read differently. Each would be valid if its one fault were overlooked.
import { anchor, bulkReply, catalog, emptyReply } from './registry.ts'
import { edited, type Scene } from './scene.ts'

const MALFORMED = 'invalid MALFORMED'

export async function malformedCases(scene: Scene): Promise<void> {
  await catalog(scene)
  const [bundle, empty] = [await anchor(scene), await emptyReply(scene)]
  const text = JSON.stringify(empty)
  const adding = (member: string) => `{${member},${text.slice(1)}`
  const nested = (depth: number) => adding(`"extra":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}`)

  for (const [name, evidence] of Object.entries({
    'white space and line ends': `\r\n${JSON.stringify(empty, null, '\t')}\r\n`,
    'a byte-order mark': `\ufeff${text}`,
    'escapes in keys and values': text.replace('"domain":"e', '"\\u0064omain":"\\u0065'),
    'nesting 32 deep': nested(32),
    'an unknown field that differs only in case': `${text.slice(0, -1)},"Domain":"example.com"}`,
    'whole numbers written with a fraction or exponent': JSON.stringify(bundle)
      .replace('"version":1', '"version":1.0')
      .replace('"tree_size":1', '"tree_size":1e0'),
  })) {
    scene.expect('valid', name, evidence)
  }

  for (const [name, evidence] of Object.entries({
    'an empty file': '',
    null: 'null',
    'a list': `[${text}]`,
    'an object of no known shape': '{"error":{"code":"NOT_FOUND","message":"no"}}',
    'cut short': text.slice(0, -1),
    'two documents': `${text}\n{}`,
    'a trailing comma': `${text.slice(0, -1)},}`,
    NaN: adding('"extra":NaN'),
    'a repeated key': adding('"domain":"example.com"'),
    'a repeated key, escaped': adding('"\\u0064omain":"example.com"'),
    'a repeated key in an unknown field': adding('"extra":[{"a":1,"a":1}]'),
    'nesting 33 deep': nested(33),
    'half a surrogate pair': JSON.stringify(edited(bundle, { 'canonical_record.app': '\ud800' })),
    'two shapes at once': adding('"results":[]'),
    'a required key in another case': text.replace('"lookup_at"', '"Lookup_At"'),
  })) {
    scene.expect(MALFORMED, name, evidence)
  }

  const { public_key: key, signature } = empty.no_optouts_attestation
  const withSpareBit = (base64: string, at: number) =>
    base64.slice(0, at) + String.fromCharCode(base64.charCodeAt(at) + 1) + base64.slice(at + 1)
  for (const [name, changes] of Object.entries({
    'null for an optional field': { as_of: null },
    'null for a list': { optouts: null },
    'anchor_pending is false': { anchor_pending: false },
    'another registry version': { registry_version: 'v2' },
    'a time with an offset': { lookup_at: empty.lookup_at.replace('Z', '+00:00') },
    'a time with a line end': { lookup_at: `${empty.lookup_at}\n` },
    'a time in other digits': { lookup_at: empty.lookup_at.replace('2', '٢') },
    'a thirteenth month': { lookup_at: '2030-13-01T00:00:00Z' },
    'the 29th of February in a common year': { lookup_at: '2030-02-29T00:00:00Z' },
    'a 24th hour': { lookup_at: '2030-01-01T24:00:00Z' },
    'a domain in upper case': { domain: 'EXAMPLE.org' },
    'another signature scheme': { 'no_optouts_attestation.signature_scheme': 'ed448' },
    'an unknown field in a signature': { 'no_optouts_attestation.extra': 1 },
    'a list for an object': { no_optouts_attestation: Object.values(empty.no_optouts_attestation) },
    'a key with a spare bit set': { 'no_optouts_attestation.public_key': withSpareBit(key, 42) },
    'a signature with a spare bit set': { 'no_optouts_attestation.signature': withSpareBit(signature, 85) },
  })) {
    scene.expect(MALFORMED, name, edited(empty, changes))
  }

  for (const [name, changes] of Object.entries({
    'an unknown field in a record': { 'canonical_record.extra': 1 },
    "a withdrawal's field in an opt-out": { 'canonical_record.withdrawn_at': empty.lookup_at },
    'an unknown policy': { 'canonical_record.policy': 'no-indexing' },
    'an unknown status': { status: 'pending_anchor' },
    'a missing count': { 'merkle_inclusion.leaf_index': undefined },
    'a count as a string': { 'merkle_inclusion.tree_size': '1' },
    'a count as a boolean': { 'merkle_inclusion.tree_size': true },
    'a count with a fraction': { 'merkle_inclusion.leaf_index': 0.5 },
    'a negative count': { 'merkle_inclusion.leaf_index': -1 },
    'a count of 2^53': { 'merkle_inclusion.tree_size': 2 ** 53 },
    'a hash in upper case': { 'merkle_inclusion.leaf_hash': bundle.merkle_inclusion.leaf_hash.toUpperCase() },
    'a transaction id that is a path': { 'anchor.arweave_tx_id': `../${bundle.anchor.arweave_tx_id.slice(3)}` },
  })) {
    scene.expect(MALFORMED, name, edited(bundle, changes))
  }

  const error = { code: 'INVALID_DOMAIN', message: 'no' }
  const hidden = await bulkReply(scene, ['a.org'], [{ domain: 'example.com', error, optouts: [{}] }])
  scene.expect(MALFORMED, 'a bulk error that carries opt-outs', hidden)
  scene.expect(MALFORMED, 'a bulk result that is neither', await bulkReply(scene, ['a.org'], [{ domain: 'b.org' }]))
}
