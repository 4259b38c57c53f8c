// The strings that the registry signs. Each starts with its own prefix, so no signature serves two purposes.
import type { Timestamp } from '../schemas/primitives.ts'
import type { BatchPayload, CanonicalRecord, Realm } from '../schemas/records.ts'
import { canonicalJson } from './canonical-json.ts'
import { sha256Hex } from './hash.ts'

function message(app: string, kind: string, ...fields: (string | number)[]): string {
  if (fields.some((field) => String(field).includes('|'))) throw new TypeError('a signed field cannot contain "|"')
  return [`${app}:${kind}:v1`, ...fields].join('|')
}

export const recordMessage = (record: CanonicalRecord): string =>
  record.type === 'domain_optout'
    ? message(record.app, 'optout', record.submission_id, record.domain, record.policy)
    : message(record.app, 'withdrawal', record.submission_id, record.domain, record.withdraws_submission_id)

export const batchMessage = (
  batch: Pick<BatchPayload, 'app' | 'batch_id' | 'merkle_root_sha256_hex' | 'leaf_count'>,
): string => message(batch.app, 'batch', batch.batch_id, batch.merkle_root_sha256_hex, batch.leaf_count)

type When = { lookup_at: Timestamp; as_of?: Timestamp }

/** A statement about the past has its own prefix and both times, so it cannot pass for one made back then. */
const attestation = (app: string, kind: string, subject: string, { as_of, lookup_at }: When): string =>
  as_of ? message(app, `${kind}-as-of`, subject, as_of, lookup_at) : message(app, kind, subject, lookup_at)

export const noOptoutsMessage = (app: string, domain: string, when: When): string =>
  attestation(app, 'no-optouts', domain, when)

/** The names are ASCII, so the default sort is bytewise. */
export const bulkMessage = (app: string, domains: string[], when: When): string =>
  attestation(app, 'bulk-attestation', sha256Hex([...new Set(domains)].sort().join('\n')), when)

export type Statement = Realm & { type: string; registry_signature?: unknown; previous_key_signature?: unknown }

/** Identifies an anchored statement, such as a key catalog, by everything in it but its signatures. */
export function statementHash(statement: Statement): string {
  const { registry_signature: _own, previous_key_signature: _previous, ...content } = statement
  return sha256Hex(canonicalJson(content))
}

export const statementMessage = (statement: Statement): string =>
  message(statement.app, statement.type, statementHash(statement))
