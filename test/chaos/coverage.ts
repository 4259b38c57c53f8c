// What a run must have done for its verdict to mean anything.
import * as topics from '../../schemas/events.ts'
import { CLAIM, type CommitPoint } from './commit-points.ts'
import type { Scene } from './faults.ts'
import { answersOf, isAttested } from './history.ts'

type Matcher = (point: CommitPoint) => boolean

/** A commit that holds nothing but its claim is that of a repeat. */
const stage =
  (consumes: { subject: string }[], write?: string): Matcher =>
  ({ stage, writes }) =>
    consumes.some(({ subject }) => subject === stage) && writes.some((one) => (write ? one === write : one !== CLAIM))

const ESSENTIAL: Record<string, Matcher> = {
  "the API's submit": ({ stage, writes }) => !stage && writes.includes('insert into submissions'),
  'the dns-verifier': stage([topics.submissionReceived, topics.submissionQueued]),
  'the signer': stage([topics.dnsObserved]),
  'the batcher': stage([topics.recordSigned]),
  'the sealer': stage([topics.windowDue]),
  'the anchorer': stage([topics.batchClosed, topics.anchorDue], 'insert into uploads'),
  'the sender': stage([topics.anchorSigned]),
  "the confirmer's placement": stage([topics.anchorSent], 'insert into placements'),
  'the projector': stage([topics.batchAnchored]),
  'the checkpointer': stage([topics.checkpointDue]),
  'the notifier': stage([topics.recordVisible]),
  "the mirror's import": ({ stage, writes }) => !stage && writes.includes('insert into records'),
}

export function unfailedCommits({ postgres }: Scene): string[] {
  const failed = postgres.proxy.failedBothWays()
  return Object.entries(ESSENTIAL).flatMap(([name, matches]) =>
    failed.some(matches) ? [] : [`the commit of ${name} was not failed both ways`],
  )
}

export const workDone = ({ history }: Scene) => ({
  withdrawals: history.accepted.filter(({ withdraws }) => withdraws).length,
  deletions: history.artifacts.filter(({ isDeleted }) => isDeleted).length,
  attested_replies: history.replies.filter((reply) => answersOf(reply).some((one) => isAttested(reply, one))).length,
})

export const workNotDone = (scene: Scene): string[] =>
  Object.entries(workDone(scene)).flatMap(([what, count]) => (count > 0 ? [] : [`the run had no ${what}`]))
