// What is signed outside a lookup: statements, which share one rule, and the log's C2SP note.
import { concat, fromBase64, toBase64 } from '../../core/bytes.ts'
import { signCheckpoint } from '../../core/log/checkpoint.ts'
import { logOrigin, renderNote } from '../../core/log/note.ts'
import { recordMessage } from '../../core/messages.ts'
import { type SigningKey, signMessage, signStatement } from '../../core/signing.ts'
import { expected, type NoteCase, type Outcome, type StatementCase } from '../format.ts'
import { realm, stranger, v1, v2 } from './keys.ts'
import { record } from './registry.ts'
import { Scene } from './scene.ts'

const [HASH, TIME] = ['ab'.repeat(32), '2026-07-01T00:00:00Z']

async function contents() {
  const scene = new Scene({ topic: 'statements', serial: 0, uploads: {}, gateways: {}, cases: [] }, 'main')
  const [batch_id, canonical_record] = [scene.newId(), record(scene)]
  const records = [{ canonical_record, registry_signature: await signMessage(v1, recordMessage(canonical_record)) }]
  const totals = { issued_at: TIME, batch_count: 3, record_count: 2 ** 40, batches_root_sha256_hex: HASH }
  const period = { period_start: '2026-04-01T00:00:00Z', period_end: TIME }
  const batches = [{ batch_id, merkle_root_sha256_hex: HASH, leaf_count: 1, arweave_tx_id: 'A'.repeat(43) }]
  return [
    { type: 'registry_snapshot', ...totals, as_of: TIME },
    { type: 'audit_report', ...totals, ...period, mismatch_count: 1, mismatched_batch_ids: [batch_id] },
    { type: 'registry_wind_down', issued_at: TIME, part: 1, parts: 1, batches },
    { type: 'record_archive', batch_id, from: 0, span: 1, records, merkle_proof: [] },
  ]
}

export async function statementCases(): Promise<StatementCase[]> {
  const cases: StatementCase[] = []
  for (const content of await contents()) {
    const unsigned = { version: 1, ...content, ...realm }
    const [own, theirs] = [await signStatement(v1, unsigned), await signStatement(stranger, unsigned)]
    const add = (outcome: Outcome, name: string, statement: unknown, other = {}) => {
      const options = { ...realm, trusted_keys: [v1.publicKey], ...other }
      cases.push({ name: `${content.type}: ${name}`, expect: expected(outcome), options, statement })
    }
    add('valid', 'as signed', own)
    add('valid', 'with its fields in another order', Object.fromEntries(Object.entries(own).reverse()))
    add('invalid MESSAGE_MISMATCH', 'with a field changed', { ...own, version: 2 })
    add('invalid MESSAGE_MISMATCH', 'as another type', { ...own, type: 'registry_reattestation' })
    const registry_signature = { ...theirs.registry_signature, public_key: v1.publicKey }
    add('invalid BAD_SIGNATURE', "with a stranger's signature under our key", { ...own, registry_signature })
    add('invalid UNTRUSTED_KEY', 'by a stranger', theirs)
    add('invalid WRONG_APP', 'of another app', own, { app: 'other-registry' })
    add('invalid WRONG_NETWORK', 'of another network', own, { network: 'arweave' })
  }
  return cases
}

export async function noteCases(): Promise<NoteCase[]> {
  const head = { origin: logOrigin(realm, v1.publicKey), size: 2 ** 33, root_sha256_hex: HASH }
  const content = { issued_at: TIME, complete_through: TIME, index: { depth: 20, root_sha256_hex: HASH }, batches: [] }
  const noteBy = async (key: SigningKey) =>
    renderNote(await signCheckpoint(key, realm, { ...content, log: head, previous: undefined }))
  const note = await noteBy(v1)
  const signature = note.slice(note.lastIndexOf(' ') + 1, -1)
  const otherKeyId = toBase64(concat(new Uint8Array(4), fromBase64(signature).subarray(4)))
  const accepted = {
    'as signed': note,
    'by the second trusted key': await noteBy(v2),
    'cosigned by a witness': note.replace('\n\n', `\n\n— witness.example ${toBase64(new Uint8Array(76))}\n`),
  }
  const refused = {
    'by a stranger': await noteBy(stranger),
    'with another size': note.replace(`\n${head.size}\n`, '\n7\n'),
    'with a leading zero in the size': note.replace(`\n${head.size}\n`, `\n0${head.size}\n`),
    'with another origin': note.replaceAll(head.origin, 'other/log'),
    'signed under another name': note.replace(`— ${head.origin}`, '— other/log'),
    'with another key id': note.replace(signature, otherKeyId),
    'with a short signature': note.replace(signature, 'AAAA'),
    'with no signature': note.slice(0, note.indexOf('—')),
    'with no final line end': note.slice(0, -1),
    'with an extra line end': `${note}\n`,
    empty: '',
  }
  const trusted_keys = [v1.publicKey, v2.publicKey]
  return [
    ...Object.entries(accepted).map(([name, text]) => ({ name, note: text, trusted_keys, head })),
    ...Object.entries(refused).map(([name, text]) => ({ name, note: text, trusted_keys, head: null })),
  ]
}
