import { GatewayError } from '../arweave/gateway.ts'
import { Finding, undetermined } from '../verify/report.ts'

/** Something wrong, or that could not be checked. `evidence` holds the registry's own signed words, where they show it. */
export type Problem = Pick<Finding, 'verdict' | 'code'> & { detail: string; evidence?: unknown[] }

export type Note = (finding: Finding, ...evidence: unknown[]) => void

/** A gateway's failure leaves the question open. Any other error that is no Finding is thrown again. */
export function asFinding(error: unknown): Finding {
  if (error instanceof GatewayError) return undetermined('GATEWAY_UNAVAILABLE', error.message)
  if (error instanceof Finding) return error
  throw error
}

export function collectProblems(): {
  problems: Problem[]
  note: Note
  attempt<T>(work: Promise<T>): Promise<T | undefined>
} {
  const problems: Problem[] = []
  const note: Note = ({ verdict, code, message }, ...evidence) =>
    void problems.push({ verdict, code, detail: message, ...(evidence.length > 0 && { evidence }) })
  return {
    problems,
    note,
    attempt: (work) => work.catch((error) => void note(asFinding(error))),
  }
}
