// What the workload did and was told. With the public API and the gateway, it is all that the checker has.
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { BulkReply, Bundle } from '../../schemas/evidence.ts'
import type { TreeHead } from '../../schemas/spp/log.ts'

export type Accepted = {
  id: string
  domain: string
  /** A rival is one of two accounts that proved the same opt-out: just one of them must be anchored. */
  fate: 'proven' | 'rival' | 'cancelled' | 'unproven'
  hasWebhook: boolean
}

export const createHistory = () => ({
  accepted: [] as Accepted[],
  /** A single lookup is kept as it came, and has no `results`. */
  replies: [] as (BulkReply | Record<string, unknown>)[],
  webhooks: new Map<string, Bundle>(),
  checkpoints: new Map<string, Checkpoint>(),
  artifacts: [] as { id: string; hash: string; isDeleted: boolean }[],
  treeHeads: new Map<string, TreeHead>(),
  /** Transactions whose block was orphaned, with the time of the first such block. */
  orphaned: new Map<string, { batchId: string | undefined; minedAt: string }>(),
  /** Each daily budget that the anchorers had, with the transactions that the gateway had seen when it was raised. */
  budgets: [] as { usd: number; txIds: string[] }[],
  /** Replies that no fault excuses, such as a 500. */
  surprises: [] as string[],
})

export type History = ReturnType<typeof createHistory>
