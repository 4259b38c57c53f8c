import type { z } from 'zod'
import { type Answer, bulkReply, bundle, lookupReply, type Moment } from '../../schemas/evidence.ts'
import { firstProblem } from '../../schemas/primitives.ts'
import { parseDomain } from '../domain.ts'
import { answersOf, checkAnswer, checkBulk, checkBundles } from './answers.ts'
import { type Context, createContext, type VerifierOptions } from './context.ts'
import { checkProof } from './proof.ts'
import { type Check, type InvalidCode, invalid, type Report, runCheck, summarise } from './report.ts'

export type Verifier = {
  /** Checks a lookup reply, a bulk reply or one bundle. `domain` is the name that the caller asked about, if any. */
  verify(evidence: unknown, asked?: { domain?: string }): Promise<Report>
}

/** A verifier remembers what its gateway said, failures included. Make a new one to ask again. */
export function createVerifier(options: VerifierOptions, context = createContext(options)): Verifier {
  return { verify: async (evidence, asked) => summarise(await checkEvidence(context, evidence, asked?.domain)) }
}

const refuse = async (check: 'format' | 'domain', code: InvalidCode, detail: string) => [
  await runCheck('evidence', check, () => Promise.reject(invalid(code, detail))),
]

const withProof = async (context: Context, moment: Moment, answers: Answer[], checks: Promise<Check[]>) => [
  ...(await checks),
  ...(await checkProof(context, moment, answers)),
]

function checkEvidence(context: Context, evidence: unknown, asked: string | undefined): Promise<Check[]> {
  const name = asked === undefined ? undefined : parseDomain(asked)
  if (name && !name.ok) return refuse('domain', 'DOMAIN_NOT_COVERED', `nothing covers "${asked}": ${name.problem}`)
  const domain = name?.domain

  const shapes = ['results', 'optouts', 'canonical_record'].filter((field) => Object.hasOwn(Object(evidence), field))
  // With two shapes in one file, a reader might rely on the one that was not checked.
  if (shapes.length !== 1) return refuse('format', 'MALFORMED', 'expected one lookup reply, bulk reply or bundle')

  function read<T>(schema: z.ZodType<T>, check: (value: T) => Promise<Check[]>): Promise<Check[]> {
    const parsed = schema.safeParse(evidence)
    return parsed.success ? check(parsed.data) : refuse('format', 'MALFORMED', firstProblem(parsed.error))
  }
  const unanswered = () => refuse('domain', 'DOMAIN_NOT_COVERED', `the reply holds no answer for ${domain}`)

  if (shapes[0] === 'canonical_record' && context.requireProof) {
    return refuse('format', 'MISSING_PROOF', 'a bundle alone proves nothing about other records')
  }
  if (shapes[0] === 'canonical_record') return read(bundle, (one) => checkBundles(context, [one], domain))
  if (shapes[0] === 'optouts') {
    return read(lookupReply, (reply) =>
      (domain ?? reply.domain) === reply.domain
        ? withProof(context, reply, [reply], checkAnswer(context, reply, reply))
        : unanswered(),
    )
  }
  return read(bulkReply, (reply) =>
    !domain || reply.results.some((result) => result.domain === domain && result.optouts)
      ? withProof(context, reply, answersOf(reply), checkBulk(context, reply))
      : unanswered(),
  )
}
