// A local copy of the registry is one file: a line of JSON with the checkpoint, then a line for each standing opt-out.
import { z } from 'zod'
import { concat, fromUtf8, toHex, utf8 } from '../../core/bytes.ts'
import { sha256 } from '../../core/hash.ts'
import { tryParseJson } from '../../core/json.ts'
import { statementMessage } from '../../core/messages.ts'
import { signs } from '../../core/signing.ts'
import { checkpoint } from '../../schemas/checkpoint.ts'
import { anchor } from '../../schemas/evidence.ts'
import { count, publicKey, sha256Hex, timestamp } from '../../schemas/primitives.ts'
import type { Policy, Scope } from '../../schemas/records.ts'
import { UsageError } from './errors.ts'

const copyHeader = z.object({
  format: z.literal('akaeon-copy'),
  version: z.literal(1),
  synced_at: timestamp,
  /** The keys that the checkpoint was verified with: the pinned ones, and their catalog's. */
  trusted_keys: z.array(publicKey),
  checkpoint,
  anchor,
  /** The log's partly filled tiles. New entries must lead from them to the next checkpoint's root. */
  edge: z.array(z.object({ level: count, index: count, hashes: z.base64() })),
  optouts_sha256: sha256Hex,
})
export type CopyHeader = z.infer<typeof copyHeader>

export type Standing = { domain: string; submission_id: string; scope: Scope; policy: Policy }

/** `optouts` has a line "domain submission_id scope policy" for each. */
export type Copy = { header: CopyHeader; optouts: Uint8Array }

const NEWLINE = 10

export const optoutLine = ({ domain, submission_id, scope, policy }: Standing): string =>
  `${domain} ${submission_id} ${scope} ${policy}\n`

export function writeCopy(
  fields: Omit<CopyHeader, 'format' | 'version' | 'optouts_sha256'>,
  optouts: Uint8Array,
): Uint8Array {
  const header: CopyHeader = { format: 'akaeon-copy', version: 1, ...fields, optouts_sha256: toHex(sha256(optouts)) }
  return concat(utf8(`${JSON.stringify(header)}\n`), optouts)
}

/** A copy that has lost a line would say "no record", so damage is refused. Tampering is not detected: guard the file. */
export function readCopy(bytes: Uint8Array): Copy {
  const end = bytes.indexOf(NEWLINE) + 1
  const json = Object(tryParseJson(bytes.subarray(0, end)))
  if (json.format !== 'akaeon-copy') throw new UsageError('this is not a local copy of the registry')
  if (json.version !== 1) throw new UsageError('the local copy was written by a newer release')
  const [header, optouts] = [copyHeader.safeParse(json).data, bytes.subarray(end)]
  const isWhole = header && toHex(sha256(optouts)) === header.optouts_sha256
  if (!isWhole || !signs(header.checkpoint.registry_signature, statementMessage(header.checkpoint))) {
    throw new UsageError('the local copy is damaged: delete it and sync again')
  }
  return { header, optouts }
}

const BLOCK_BYTES = 1024 * 1024

/** The lines without their ends, a block at a time. */
export function* optoutLines(optouts: Uint8Array): Iterable<string[]> {
  for (let from = 0; from < optouts.length; ) {
    const to = optouts.indexOf(NEWLINE, from + BLOCK_BYTES) + 1 || optouts.length
    yield fromUtf8(optouts.subarray(from, to - 1)).split('\n')
    from = to
  }
}
