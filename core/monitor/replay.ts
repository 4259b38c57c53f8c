// Recomputes every root from the log's entries alone.
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import { firstProblem } from '../../schemas/primitives.ts'
import { type CanonicalRecord, canonicalRecord } from '../../schemas/records.ts'
import { equalBytes, toHex } from '../bytes.ts'
import { groupBy } from '../group.ts'
import { tryParseJson } from '../json.ts'
import { INDEX_DEPTH, indexEntry, openIndex } from '../log/domain-index.ts'
import type { LogHead } from '../log/note.ts'
import { type LogEntry, type LogFiles, readLog } from '../log/reader.ts'
import { rfc6962 } from '../merkle/hasher.ts'
import { growingTree } from '../merkle/tree.ts'
import { recordLeafHash } from '../records.ts'
import { invalid, undetermined } from '../verify/report.ts'
import type { Mined } from './arweave.ts'
import type { Note } from './findings.ts'

/** A head that the registry signed, and the signed thing itself. */
export type SignedHead = { head: LogHead; signed: unknown }

type Replay = {
  files: LogFiles
  served: SignedHead
  chain: Mined<Checkpoint>[]
  /** Earlier heads that this log must extend. */
  remembered: SignedHead[]
  onRecord(record: CanonicalRecord, index: number): void
}

export function parseEntry({ index, bytes, leafHash }: LogEntry): CanonicalRecord {
  const parsed = canonicalRecord.safeParse(tryParseJson(bytes))
  if (!parsed.success)
    throw invalid('MALFORMED', `entry ${index} of the log is no record (${firstProblem(parsed.error)})`)
  if (!equalBytes(recordLeafHash(parsed.data), leafHash))
    throw invalid('MALFORMED', `entry ${index} of the log is not canonical`)
  return parsed.data
}

export async function replayLog({ files, served, chain, remembered, onRecord }: Replay, note: Note): Promise<void> {
  const heads = groupBy(
    [...remembered, ...chain.map((mined) => ({ head: mined.document.log, signed: mined }))],
    ({ head }) => head.size,
  )
  const checkpoints = groupBy(chain, ({ document }) => document.log.size)
  const batchEnds = new Map(
    chain.flatMap((mined) =>
      mined.document.batches.map((batch) => [batch.log_start + batch.leaf_count, { batch, mined }] as const),
    ),
  )
  const [log, index] = [growingTree(rfc6962), openIndex([])]
  let batchTree = growingTree(rfc6962)
  // A fault spoils every later root, and the first is the one worth reporting.
  const sound = { log: true, index: true }

  function compareLog(size: number): void {
    const other = heads.get(size)?.find(({ head }) => head.root_sha256_hex !== toHex(log.root()))
    if (!other) return
    const problem = `the served log does not extend the log of ${size} records that the registry signed`
    note(invalid('FORKED_LOG', problem), other.signed, served.signed)
    sound.log = false
  }

  function compareBatch(size: number): void {
    const ended = batchEnds.get(size)
    if (!ended) return
    const { batch_id, log_start, merkle_root_sha256_hex } = ended.batch
    if (toHex(batchTree.root()) !== merkle_root_sha256_hex) {
      const problem = `the log's entries from ${log_start} do not make the root of batch ${batch_id}`
      note(invalid('BATCH_MISMATCH', problem), ended.mined)
    }
    batchTree = growingTree(rfc6962)
  }

  function compareIndex(size: number): void {
    const root = toHex(index.root())
    const wrong = checkpoints
      .get(size)
      ?.find(({ document }) => document.index.depth !== INDEX_DEPTH || document.index.root_sha256_hex !== root)
    if (!wrong) return
    const { sequence, index: claimed } = wrong.document
    const problem = `the first ${size} records make the index ${root}, not that of checkpoint ${sequence}`
    const finding =
      claimed.depth === INDEX_DEPTH
        ? invalid('BAD_CHECKPOINT', problem)
        : undetermined('LOG_UNAVAILABLE', `this release cannot rebuild an index of depth ${claimed.depth}`)
    note(finding, wrong)
    sound.index = false
  }

  function compareRoots(): void {
    if (sound.log) compareLog(log.size())
    if (sound.log) compareBatch(log.size())
    if (sound.log && sound.index) compareIndex(log.size())
  }

  let pending: (LogEntry & { record: CanonicalRecord })[] = []
  function flush(): void {
    const leafHashes = pending.map(({ leafHash }) => leafHash)
    log.append(leafHashes)
    batchTree.append(leafHashes)
    index.add(pending.map(({ record, leafHash }) => ({ domain: record.domain, record: indexEntry(record, leafHash) })))
    pending = []
    compareRoots()
  }

  compareRoots()
  for await (const entries of readLog(files, served.head)) {
    for (const entry of entries) {
      const record = parseEntry(entry)
      pending.push({ ...entry, record })
      onRecord(record, entry.index)
      const size = entry.index + 1
      if (heads.has(size) || batchEnds.has(size) || pending.length === 16_384) flush()
    }
  }
}
