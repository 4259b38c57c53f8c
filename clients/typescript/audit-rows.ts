// The lab runbook's audit rows (§6), one for each name. A bulk reply stands verbatim in the first row of its names.
import { z } from 'zod'
import { sha256Hex } from '../../core/hash.ts'
import { toTimestamp } from '../../core/time.ts'
import { checkpoint } from '../../schemas/checkpoint.ts'
import { anchor } from '../../schemas/evidence.ts'
import { sha256Hex as hash, timestamp } from '../../schemas/primitives.ts'
import { policy } from '../../schemas/records.ts'
import type { Looked } from './checker.ts'
import type { CopyHeader } from './copy.ts'
import { type Purpose, VERDICTS } from './verdicts.ts'

const VERIFIER_VERSION = 'akaeon-verify-1.0.0'

/** What a reader relies on. A lab's own rows, as the runbook has them, fit too. */
export const auditRow = z.object({
  lookup_id: z.string(),
  queried_domain: z.string().nullish(),
  lookup_at: timestamp,
  registry_response: z.unknown().optional(),
  registry_response_in: z.string().optional(),
  offline_copy: z.object({ checkpoint, anchor, synced_at: timestamp }).optional(),
  training_pipeline_decision: z
    .object({
      decision: z.string().optional(),
      verdict: z.enum(VERDICTS).optional(),
      policies: z.array(policy).optional(),
      purpose: z.object({ commercial: z.boolean(), generative: z.boolean() }).optional(),
    })
    .optional(),
  previous_row_sha256: hash.nullish(),
})
export type AuditRow = z.infer<typeof auditRow>

const SEAL = /,"row_sha256":"([0-9a-f]{64})"\}$/
const SEAL_LENGTH = 81

/** A row's last field is the hash of its text up to that field. `holds` says whether it is the right one. */
export function sealOf(line: string): { hash: string; holds: boolean } | undefined {
  const claimed = SEAL.exec(line.slice(-SEAL_LENGTH))?.[1]
  return claimed ? { hash: claimed, holds: sha256Hex(line.slice(0, -SEAL_LENGTH)) === claimed } : undefined
}

export type AuditOptions = {
  trainingRunId: string
  policyVersion?: string
  purpose?: Purpose
  /** The `row_sha256` of the log's last row, to go on with it. */
  head?: string
}

/** Each method returns whole lines, to be appended in the order of the calls. */
export type AuditChain = { lookup(looked: Looked): string; offline(header: CopyHeader): string; head(): string | null }

export function createAuditChain({ trainingRunId, policyVersion, purpose, head: start }: AuditOptions): AuditChain {
  let head = start ?? null
  const policy_version = policyVersion ?? 'exclude-unless-no-record'

  function seal(fields: object, verbatim = 'null'): string {
    const text = `${JSON.stringify({ ...fields, previous_row_sha256: head }).slice(0, -1)},"registry_response":${verbatim}`
    head = sha256Hex(text)
    return `${text},"row_sha256":"${head}"}\n`
  }

  return {
    head: () => head,

    lookup({ reply, text, report, judgements }) {
      const [firstId, verified_at] = [crypto.randomUUID(), new Date().toISOString()]
      const failed = new Set(report.checks.filter(({ verdict }) => verdict !== 'valid').map(({ subject }) => subject))
      const optoutsOf = new Map(reply.results.map(({ domain, optouts }) => [domain, optouts ?? []]))
      const rows = [...judgements].map(([domain, { verdict, policies, reason }], n) => {
        const fields = {
          lookup_id: n === 0 ? firstId : crypto.randomUUID(),
          training_run_id: trainingRunId,
          queried_domain: domain,
          lookup_at: reply.lookup_at,
          client_verification: {
            verified_at,
            verifier_version: VERIFIER_VERSION,
            result: report.verdict === 'invalid' ? 'failed' : verdict === 'undetermined' ? verdict : 'ok',
            reason,
            per_optout_results: optoutsOf
              .get(domain)
              ?.map(({ submission_id }) => ({ submission_id, ok: !failed.has(submission_id) })),
          },
          training_pipeline_decision: {
            decision: verdict === 'no_record' ? 'include' : 'exclude',
            policy_version,
            verdict,
            policies,
            purpose,
          },
        }
        // JSON has line breaks only between its tokens, where a space means the same.
        return n === 0 ? seal(fields, text.replace(/[\r\n]/g, ' ')) : seal({ ...fields, registry_response_in: firstId })
      })
      return rows.join('')
    },

    offline: ({ checkpoint, anchor, synced_at }) =>
      seal({
        lookup_id: crypto.randomUUID(),
        training_run_id: trainingRunId,
        queried_domain: null,
        lookup_at: toTimestamp(Date.now()),
        offline_copy: { checkpoint, anchor, synced_at },
        training_pipeline_decision: { policy_version, purpose },
      }),
  }
}
