import type { Client } from '../../support/client.ts'
import { until } from '../../support/wait.ts'

export type Reply = Awaited<ReturnType<Client['call']>>

/** `409 ALREADY_PENDING`, or the status alone. */
export const outcome = ({ status, body }: Reply): string => [status, body?.error?.code].filter(Boolean).join(' ')

export function tally(replies: Reply[]): Record<string, number> {
  const counts: Record<string, number> = {}
  for (const name of replies.map(outcome)) counts[name] = (counts[name] ?? 0) + 1
  return counts
}

export const times = <T>(count: number, make: (n: number) => Promise<T>): Promise<T[]> =>
  Promise.all(Array.from({ length: count }, (_, n) => make(n)))

export const untilOutcome = (wanted: string, request: () => Promise<Reply>) =>
  until(wanted, () => request().then((reply) => outcome(reply) === wanted && reply))

export const idsOf = (list: { submission_id: string }[]): string[] => list.map(({ submission_id }) => submission_id)
