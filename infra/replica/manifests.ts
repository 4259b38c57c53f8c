import { toHex } from '../../core/bytes.ts'
import { batchListTree } from '../../core/records.ts'
import { invalid } from '../../core/verify/report.ts'
import type { Snapshot } from '../../schemas/checkpoint.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { Sql } from '../postgres/client.ts'
import { batchesAsOf } from '../postgres/snapshots.ts'

type Manifest = Pick<Snapshot, 'batch_count' | 'record_count' | 'batches_root_sha256_hex'>

/** What a snapshot of this moment says. The registry signs it, and a mirror compares it. */
export async function manifestAsOf(sql: Sql, app: string, moment: Timestamp): Promise<Manifest> {
  const batches = await batchesAsOf(sql, moment)
  return {
    batch_count: batches.length,
    record_count: batches.reduce((sum, { leaf_count }) => sum + leaf_count, 0),
    batches_root_sha256_hex: toHex(batchListTree(app, batches).root()),
  }
}

export async function requireManifest(sql: Sql, snapshot: Snapshot): Promise<void> {
  const ours = await manifestAsOf(sql, snapshot.app, snapshot.as_of)
  if (Object.entries(ours).every(([name, value]) => snapshot[name as keyof Manifest] === value)) return
  throw invalid('BATCH_MISMATCH', `the snapshot of ${snapshot.as_of} is not over the batches that were visible then`)
}
