// Brings a local copy up to the newest anchored checkpoint. It needs no token, and trusts neither registry nor mirror.
import { concat, fromBase64, toBase64, toHex, utf8 } from '../../core/bytes.ts'
import { type LogFiles, readLog } from '../../core/log/reader.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { growingTree } from '../../core/merkle/tree.ts'
import { statementHash } from '../../core/messages.ts'
import { parseEntry } from '../../core/monitor/replay.ts'
import { toTimestamp } from '../../core/time.ts'
import { type Context, createContext, requireRealm } from '../../core/verify/context.ts'
import { checkProof } from '../../core/verify/proof.ts'
import { Finding, invalid, summarise, undetermined } from '../../core/verify/report.ts'
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { Anchor } from '../../schemas/evidence.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { logReply } from '../../schemas/replies.ts'
import { type ApiOptions, createApi } from './api.ts'
import { type CopyHeader, optoutLine, optoutLines, readCopy, writeCopy } from './copy.ts'
import { baseUrl, request } from './http.ts'
import { readTrust, type TrustOptions } from './trust.ts'

export type SyncOptions = Omit<ApiOptions, 'token'> &
  TrustOptions & {
    /** Given each of the log's files once it is verified, to keep the records themselves. */
    keep?: LogFiles['keep']
    onProgress?(records: number, total: number): void
  }

export type Synced = { copy: Uint8Array; header: CopyHeader; added: number }

const MAX_TILE_BYTES = 1024 * 1024

/** The checks that a lookup's proof gets, for a checkpoint that was relied on at `at`. Throws a Finding. */
export async function requireCheckpoint(
  context: Context,
  at: Timestamp,
  checkpoint: Checkpoint,
  anchor: Anchor,
): Promise<void> {
  const proof = { checkpoint, anchor, names: [], later_records: [] }
  const { code, checks } = summarise(await checkProof(context, { lookup_at: at, registry_version: 'v1', proof }, []))
  const failed = code && checks.find((check) => check.code === code)
  if (failed) throw new Finding(failed.verdict, code, `${failed.subject}: ${failed.detail}`)
}

function requireSuccessor({ checkpoint: held }: CopyHeader, next: Checkpoint): void {
  if (held.log.origin !== next.log.origin)
    throw undetermined('LOG_UNAVAILABLE', `the local copy is of another registry, ${held.log.origin}`)
  if (next.sequence < held.sequence) {
    throw undetermined(
      'STALE_CHECKPOINT',
      `the server has checkpoint ${next.sequence}, and the local copy ${held.sequence}`,
    )
  }
  if (next.sequence === held.sequence && statementHash(next) !== statementHash(held)) {
    throw invalid('FORKED_LOG', `checkpoint ${next.sequence} is not the one in the local copy`)
  }
}

function logFiles(options: SyncOptions): LogFiles {
  const url = baseUrl("the registry's URL", options.url)
  return {
    keep: options.keep,
    async fetch(path) {
      const { status, body } = await request(options, `${url}/v1/public/log/${path}`, { maxBytes: MAX_TILE_BYTES })
      if (status !== 200 && status !== 404)
        throw undetermined('LOG_UNAVAILABLE', `${path}: the server answered ${status}`)
      return status === 200 ? body : undefined
    },
  }
}

/** `withdrawn` holds the start of each line that must go: "domain submission_id". */
function without(optouts: Uint8Array, withdrawn: Set<string>): Uint8Array {
  if (withdrawn.size === 0) return optouts
  const stays = (line: string): boolean => !withdrawn.has(line.split(' ', 2).join(' '))
  return concat(
    ...Array.from(optoutLines(optouts), (lines) =>
      utf8(
        lines
          .filter(stays)
          .map((line) => `${line}\n`)
          .join(''),
      ),
    ),
  )
}

/** Returns the new copy, to be stored in place of `previous`. Throws a Finding at anything that does not verify. */
export async function syncCopy(options: SyncOptions, previous?: Uint8Array): Promise<Synced> {
  const trust = readTrust(options)
  const held = previous && readCopy(previous)
  const { checkpoint, anchor } = (await createApi(options)('/v1/public/log', logReply)).value
  const context = createContext(trust)
  const now = toTimestamp(Date.now())
  await requireCheckpoint(context, now, checkpoint, anchor)
  if (held) requireSuccessor(held.header, checkpoint)

  const from = held?.header.checkpoint.log.size ?? 0
  const edge = held?.header.edge.map((tile) => ({ ...tile, hashes: fromBase64(tile.hashes) }))
  const tree = growingTree(rfc6962, from, edge)
  const blocks = held ? [held.optouts] : []
  const withdrawn = new Set<string>()
  for await (const entries of readLog(logFiles(options), checkpoint.log, from)) {
    let lines = ''
    for (const record of entries.map(parseEntry)) {
      requireRealm(trust, record)
      if (record.type === 'domain_optout') lines += optoutLine(record)
      else withdrawn.add(`${record.domain} ${record.withdraws_submission_id}`)
    }
    blocks.push(utf8(lines))
    tree.append(entries.map(({ leafHash }) => leafHash))
    options.onProgress?.(tree.size(), checkpoint.log.size)
  }
  if (tree.size() !== checkpoint.log.size || toHex(tree.root()) !== checkpoint.log.root_sha256_hex) {
    throw invalid(
      'FORKED_LOG',
      `checkpoint ${checkpoint.sequence} does not extend the ${from} records in the local copy`,
    )
  }

  const listed = (await context.trust()).catalog?.keys.map(({ public_key }) => public_key) ?? []
  const fields = {
    synced_at: now,
    trusted_keys: [...new Set([...trust.trustedKeys, ...listed])],
    checkpoint,
    anchor,
    edge: tree.edge().map((tile) => ({ ...tile, hashes: toBase64(tile.hashes) })),
  }
  const copy = writeCopy(fields, without(join(blocks), withdrawn))
  return { copy, header: readCopy(copy).header, added: checkpoint.log.size - from }
}

/** Not `concat`: a large log has more blocks than a call can take arguments. */
function join(blocks: Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(blocks.reduce((length, block) => length + block.length, 0))
  let at = 0
  for (const block of blocks) {
    joined.set(block, at)
    at += block.length
  }
  return joined
}
