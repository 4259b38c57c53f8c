// What the workload did and was told. With the public API and the gateway, it is all that the checker has.
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { Answer, BulkReply } from '../../schemas/evidence.ts'
import type { Policy, Scope } from '../../schemas/records.ts'
import type { TreeHead } from '../../schemas/spp/log.ts'

/** As the workload sent them, whatever the registry echoed. A withdrawal has those of its opt-out. */
export type Terms = { domain: string; policy: Policy; scope: Scope; withdraws?: string }

export type Accepted = Terms & {
  id: string
  /** A rival is one of two accounts that proved the same opt-out: just one of them must be anchored. */
  fate: 'proven' | 'rival' | 'cancelled' | 'unproven'
  hasWebhook: boolean
}

export const createHistory = () => ({
  accepted: [] as Accepted[],
  /** A single lookup is kept as it came, and has no `results`. */
  replies: [] as (BulkReply | Record<string, unknown>)[],
  /** The submissions whose webhook was answered with a 2xx. */
  webhooks: new Set<string>(),
  /** The JSON of each bundle in a status reply or a webhook, even one that was then refused. */
  bundles: new Set<string>(),
  checkpoints: new Map<string, Checkpoint>(),
  artifacts: [] as { id: string; hash: string; isDeleted: boolean }[],
  treeHeads: new Map<string, TreeHead>(),
  /** Transactions whose block was orphaned, with the time of the first such block. */
  orphaned: new Map<string, { batchId: string | undefined; minedAt: string }>(),
  /** Each daily budget that the anchorers had, with the transactions that had been signed when it was raised. */
  budgets: [] as { usd: number; txIds: Set<string> }[],
  /** The outbox rows that must end as dead letters. */
  poisoned: [] as string[],
  /** Replies that no fault excuses, such as a 500. */
  surprises: [] as string[],
})

export type History = ReturnType<typeof createHistory>

export type Reply = ReturnType<typeof Object>
export const answersOf = (reply: Reply): Answer[] => reply.results ?? [reply]

export const isAttested = (reply: Reply, { optouts, anchor_pending, no_optouts_attestation }: Answer): boolean =>
  Boolean(no_optouts_attestation || (reply.bulk_attestation && optouts.length === 0 && !anchor_pending))
