import { createHash } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { toHex } from '../../core/bytes.ts'
import { canonicalJson } from '../../core/canonical-json.ts'
import { batchMessage, bulkMessage, noOptoutsMessage, recordMessage, statementMessage } from '../../core/messages.ts'
import { buildRecord, type ProvenSubmission, recordLeafHash, signBatch } from '../../core/records.ts'
import { signMessage, signs } from '../../core/signing.ts'
import { batchPayload, canonicalRecord } from '../../schemas/records.ts'
import { newKey } from './support/keys.ts'

const hashOf = (text: string) => createHash('sha256').update(text).digest('hex')
const app = 'akaeon-registry'
const realm = { app, network: 'arweave' }
const [OPTOUT, WITHDRAWAL] = ['01J9XW8ZQ7K3F0HXFZBV4QXRH3', '01J9XW8ZQ7K3F0HXFZBV4QXRH4']
const verifiedAt = '2026-05-11T14:31:00Z'
const submission: ProvenSubmission = {
  id: OPTOUT,
  account_id: '01J9XW7TR8H4M2GXFZBV4QXRH0',
  domain: 'example-publisher.com',
  policy: 'no-training',
  scope: 'domain',
  effective_from: '2026-05-11T00:00:00Z',
  withdraws_id: null,
  challenge_value: 'test',
  submitted_at: '2026-05-11T14:23:00Z',
}
const optout = buildRecord(realm, submission, verifiedAt)
const withdrawal = buildRecord(realm, { ...submission, id: WITHDRAWAL, withdraws_id: OPTOUT }, verifiedAt)
const batch = {
  batch_id: '01J9YA0000000000000000000A',
  started_at: '2026-05-11T14:00:00Z',
  closed_at: '2026-05-11T15:00:00Z',
  merkle_root_sha256_hex: 'f3'.repeat(32),
  leaf_count: 2814,
}

describe('records', () => {
  test("the lab runbook's example is hashed byte for byte", () => {
    const text =
      '{"app":"akaeon-registry",' +
      '"dns_challenge_record_sha256":"9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08",' +
      '"dns_verified_at":"2026-05-11T14:31:00Z","domain":"example-publisher.com",' +
      '"effective_from":"2026-05-11T00:00:00Z","network":"arweave","policy":"no-training",' +
      '"publisher_account_id":"01J9XW7TR8H4M2GXFZBV4QXRH0","scope":"domain",' +
      '"submission_id":"01J9XW8ZQ7K3F0HXFZBV4QXRH3","submitted_at":"2026-05-11T14:23:00Z",' +
      '"type":"domain_optout","version":1}'
    expect(canonicalJson(optout)).toBe(text)
    expect(toHex(recordLeafHash(optout))).toBe(hashOf(`\0${text}`))
  })

  test('an absent effective_from stays absent', () => {
    expect(buildRecord(realm, { ...submission, effective_from: null }, verifiedAt)).not.toHaveProperty('effective_from')
  })

  test('a withdrawal names its opt-out and fits the permanent shape', () => {
    expect(canonicalRecord.parse(withdrawal)).toMatchObject({
      type: 'domain_optout_withdrawal',
      withdraws_submission_id: OPTOUT,
      withdrawn_at: verifiedAt,
    })
  })

  test('a batch payload gains no field from the row it was made from', async () => {
    const row = { ...batch, state: 'closed', version: 7 }
    const payload = await signBatch(newKey('v1'), realm, row)
    expect(batchPayload.parse(payload)).toMatchObject({ ...batch, ...realm })
  })
})

describe('signed messages', () => {
  const now = { lookup_at: '2026-05-12T09:14:00Z' }
  const past = { ...now, as_of: '2026-01-01T00:00:00Z' }
  const names = ['b.com', 'a_.com', 'a.com', 'b.com', 'a-.com', 'a0.com']
  const namesHash = hashOf('a-.com\na.com\na0.com\na_.com\nb.com')

  test.each([
    [recordMessage(optout), `akaeon-registry:optout:v1|${OPTOUT}|example-publisher.com|no-training`],
    [recordMessage(withdrawal), `akaeon-registry:withdrawal:v1|${WITHDRAWAL}|example-publisher.com|${OPTOUT}`],
    [batchMessage({ app, ...batch }), `akaeon-registry:batch:v1|01J9YA0000000000000000000A|${'f3'.repeat(32)}|2814`],
    [noOptoutsMessage(app, 'a.com', now), 'akaeon-registry:no-optouts:v1|a.com|2026-05-12T09:14:00Z'],
    [
      noOptoutsMessage(app, 'a.com', past),
      'akaeon-registry:no-optouts-as-of:v1|a.com|2026-01-01T00:00:00Z|2026-05-12T09:14:00Z',
    ],
    [bulkMessage(app, names, now), `akaeon-registry:bulk-attestation:v1|${namesHash}|2026-05-12T09:14:00Z`],
    [bulkMessage(app, [], now), `akaeon-registry:bulk-attestation:v1|${hashOf('')}|2026-05-12T09:14:00Z`],
    [
      bulkMessage(app, names, past),
      `akaeon-registry:bulk-attestation-as-of:v1|${namesHash}|2026-01-01T00:00:00Z|2026-05-12T09:14:00Z`,
    ],
    [
      statementMessage({ app: 'x', network: 'n', type: 't', registry_signature: 1, previous_key_signature: 2 }),
      `x:t:v1|${hashOf('{"app":"x","network":"n","type":"t"}')}`,
    ],
  ])('%s', (built, expected) => {
    expect(built).toBe(expected)
  })

  test('a field cannot smuggle in a separator', () => {
    expect(() => noOptoutsMessage(app, 'a.com|2020-01-01T00:00:00Z', now)).toThrow(/cannot contain/)
  })

  test('a signature holds for its own message and key alone', async () => {
    const block = await signMessage(newKey('v1'), 'one')
    expect(signs(block, 'one')).toBe(true)
    expect(signs(block, 'two')).toBe(false)
    expect(signs({ ...block, canonical_message: 'two' }, 'two')).toBe(false)
    expect(signs({ ...block, canonical_message: 'two' }, 'one')).toBe(false)
    expect(signs({ ...block, public_key: newKey('v1').publicKey }, 'one')).toBe(false)
  })
})
