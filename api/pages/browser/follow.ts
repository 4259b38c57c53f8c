// Shows one submission, and keeps it up to date until it has ended.
import { sleep } from '../../../clients/typescript/http.ts'
import { type Client, RegistryError, type SubmissionReply } from '../../../clients/typescript/index.ts'
import { SECOND } from '../../../core/time.ts'
import type { SubmissionStatus } from '../../../schemas/replies.ts'
import { actionsFor, challengeOf, progress, resolversOf, titleOf } from '../views/submission.ts'
import { element, say, sentence, show } from './dom.ts'

const sandbox = element('account').dataset.sandbox === 'true'

/** A real window lasts an hour, so only DNS is worth watching closely. */
const ANCHOR_POLL_MS = (sandbox ? 2 : 15) * SECOND
const POLL_MS: Partial<Record<SubmissionStatus, number>> = {
  pending_dns_verification: 2 * SECOND,
  dns_verified: ANCHOR_POLL_MS,
  pending_anchor: ANCHOR_POLL_MS,
}
const RETRY_MS = 10 * SECOND

export function showSubmission(submission: SubmissionReply): void {
  const focused = document.activeElement
  element('current').hidden = false
  say('current-title', titleOf(submission))
  show('progress', progress(submission))
  show('challenge', challengeOf(submission, sandbox))
  show('resolvers', resolversOf(submission))
  show('actions', actionsFor(submission))
  // The button that had the focus has gone with its step.
  if (focused && !focused.isConnected) element('current-title').focus()
}

export async function follow(
  client: Client,
  id: string,
  signal: AbortSignal,
  onStatus: (latest: SubmissionReply) => void,
) {
  async function poll(): Promise<number | undefined> {
    try {
      const latest = await client.status(id)
      signal.throwIfAborted()
      say('poll-problem', '')
      onStatus(latest)
      return POLL_MS[latest.status]
    } catch (error) {
      if (signal.aborted) return undefined
      const passing = error instanceof RegistryError && error.isTemporary
      say('poll-problem', `${sentence(error)}${passing ? ' This page will try again.' : ''}`)
      return passing ? RETRY_MS : undefined
    }
  }
  for (let wait = await poll(); wait !== undefined; wait = await poll())
    await sleep(wait, signal).catch(() => undefined)
}
