// From evidence to one of four words. None of them is "allowed": no record here is no permission.
import { stands } from '../../core/answers.ts'
import { answersOf } from '../../core/verify/answers.ts'
import type { Check, Report } from '../../core/verify/report.ts'
import type { Answer, BulkReply, LookupReply } from '../../schemas/evidence.ts'
import { type Policy, policy } from '../../schemas/records.ts'

export const VERDICTS = ['opted_out', 'no_record', 'undetermined', 'invalid'] as const
export type Verdict = (typeof VERDICTS)[number]

/** What the training is. A "no-training" opt-out applies to every purpose. Without a purpose, all policies apply. */
export type Purpose = { commercial: boolean; generative: boolean }

export type Judgement = {
  verdict: Verdict
  /** The standing policies that apply. */
  policies: Policy[]
  /** Those that stand, and do not apply to the purpose. */
  other_policies?: Policy[]
  /** Why it is undetermined or invalid. */
  reason?: string
}

export type Entry = { input: string; domain: string | null } & Judgement

const applies = (name: Policy, purpose: Purpose | undefined): boolean =>
  !purpose || name === 'no-training' || purpose[name === 'no-training-commercial' ? 'commercial' : 'generative']

export function judgePolicies(standing: Policy[], purpose: Purpose | undefined): Judgement {
  const present = policy.options.filter((name) => standing.includes(name))
  const [policies, others] = [
    present.filter((name) => applies(name, purpose)),
    present.filter((name) => !applies(name, purpose)),
  ]
  return {
    verdict: policies.length > 0 ? 'opted_out' : 'no_record',
    policies,
    ...(others.length > 0 && { other_policies: others }),
  }
}

export const unknown = (reason: string): Judgement => ({ verdict: 'undetermined', policies: [], reason })

export const refused = (input: string, reason: string): Entry => ({
  input,
  domain: null,
  verdict: 'invalid',
  policies: [],
  reason,
})

/** One judgement for each name that a verified reply answers. A check that could not be made spoils only what rests on it. */
export function judgeReply(reply: BulkReply | LookupReply, report: Report, purpose?: Purpose): Map<string, Judgement> {
  const answers = 'results' in reply ? answersOf(reply) : [reply]
  const forgery = report.checks.find(({ verdict }) => verdict === 'invalid')
  const open = new Map(
    report.checks.filter(({ verdict }) => verdict === 'undetermined').map((check) => [check.subject, check]),
  )
  const subjectsOf = ({ optouts }: Answer): string[] => optouts.map(({ submission_id }) => submission_id)
  const own = new Set(answers.flatMap((answer) => [answer.domain, ...subjectsOf(answer)]))
  const shared = [...open.values()].find(({ subject }) => !own.has(subject))
  const because = ({ code, detail }: Check): Judgement => unknown(`${code}: ${detail}`)

  function judge(answer: Answer): Judgement {
    const doubt = forgery ?? subjectsOf(answer).flatMap((id) => open.get(id) ?? [])[0]
    if (doubt) return because(doubt)
    const judgement = judgePolicies(
      answer.optouts.filter(stands).map(({ canonical_record }) => canonical_record.policy),
      purpose,
    )
    if (judgement.verdict === 'opted_out') return judgement
    if (answer.anchor_pending) return unknown('ANCHOR_PENDING: a record that covers it is being anchored')
    // Nobody signs a reply that has opt-outs, so only a proof shows that there is none with another policy.
    if (judgement.other_policies && !reply.proof)
      return unknown('MISSING_PROOF: the other policies are not proved absent')
    const absenceInDoubt = open.get(answer.domain) ?? shared
    return absenceInDoubt ? because(absenceInDoubt) : judgement
  }
  return new Map(answers.map((answer) => [answer.domain, judge(answer)]))
}
