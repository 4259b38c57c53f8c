import { SECOND } from '../../core/time.ts'
import { type Bundle, bundle } from '../../schemas/evidence.ts'
import type { Policy, Scope } from '../../schemas/records.ts'
import {
  type SubmissionReply,
  type SubmissionStatus,
  type SubmissionSummary,
  submissionPage,
  submissionReply,
  submissionSummary,
} from '../../schemas/replies.ts'
import { MAX_PAGE_SIZE } from '../../schemas/requests.ts'
import type { Api } from './api.ts'
import { unexpected } from './errors.ts'
import { sleep } from './http.ts'
import { domainOf } from './lab.ts'

export type Optout = { domain: string; policy: Policy; scope: Scope; effective_from?: string; webhook_url?: string }

export type WaitOptions = { intervalMs?: number; signal?: AbortSignal; onStatus?(status: SubmissionReply): void }

export type Publisher = {
  /** Returns the TXT record to publish, in `challenge`. */
  submit(optout: Optout): Promise<SubmissionSummary>
  status(submissionId: string): Promise<SubmissionReply>
  /** Polls until the submission is anchored, withdrawn, expired or failed. */
  waitFor(submissionId: string, options?: WaitOptions): Promise<SubmissionReply>
  /** Starts a withdrawal, which has a challenge of its own. It cancels a submission that still awaits DNS. */
  withdraw(submissionId: string, options?: { reason?: string }): Promise<SubmissionSummary>
  /** Newest first. */
  submissions(filter?: { status?: SubmissionStatus; domain?: string }): AsyncIterable<SubmissionSummary>
  /** The public evidence for an anchored record. It needs no token. */
  bundle(submissionId: string): Promise<{ bundle: Bundle; text: string }>
}

const ENDED: SubmissionStatus[] = ['anchored', 'withdrawn', 'expired', 'failed']
const segment = (id: string): string => encodeURIComponent(id.trim()).replaceAll('.', '_')

function about<T extends { submission_id: string }>(id: string, reply: T): T {
  if (reply.submission_id !== id.trim().toUpperCase()) throw unexpected(`the reply is about ${reply.submission_id}`)
  return reply
}

export function createPublisher(api: Api): Publisher {
  const status: Publisher['status'] = async (id) =>
    about(id, (await api(`/v1/optouts/${segment(id)}`, submissionReply)).value)
  return {
    status,
    submit: async (optout) =>
      (
        await api('/v1/optouts', submissionSummary, {
          method: 'POST',
          json: { ...optout, domain: domainOf(optout.domain) },
        })
      ).value,
    withdraw: async (id, { reason } = {}) =>
      (await api(`/v1/optouts/${segment(id)}/withdraw`, submissionSummary, { method: 'POST', json: { reason } })).value,

    // The default interval uses half of an account's allowance.
    async waitFor(id, { intervalMs = 2 * SECOND, signal, onStatus } = {}) {
      for (; ; await sleep(intervalMs, signal)) {
        const latest = await status(id)
        onStatus?.(latest)
        if (ENDED.includes(latest.status)) return latest
      }
    },

    async *submissions(filter = {}) {
      let cursor: string | undefined
      do {
        const { value: page } = await api('/v1/optouts', submissionPage, {
          query: { ...filter, limit: MAX_PAGE_SIZE, cursor },
        })
        yield* page.submissions
        if (cursor && page.next_cursor && page.next_cursor >= cursor)
          throw unexpected('the pages of the list go in a circle')
        cursor = page.next_cursor ?? undefined
      } while (cursor)
    },

    async bundle(id) {
      const { value, text } = await api(`/v1/public/optouts/${segment(id)}/verify`, bundle)
      return { bundle: about(id, value), text }
    },
  }
}
