import { asFinding, type Finding } from '../verify/report.ts'

/** Something wrong, or that could not be checked. `evidence` holds the registry's own signed words, where they show it. */
export type Problem = Pick<Finding, 'verdict' | 'code'> & { detail: string; evidence?: unknown[] }

export type Note = (finding: Finding, ...evidence: unknown[]) => void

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
