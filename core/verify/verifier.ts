import type { z } from 'zod'
import { bulkReply, bundle, lookupReply } from '../../schemas/evidence.ts'
import { firstProblem } from '../../schemas/primitives.ts'
import { parseDomain } from '../domain.ts'
import { checkAnswer, checkBulk, checkBundles } from './answers.ts'
import { type Context, createContext, type VerifierOptions } from './context.ts'
import { type Check, invalid, type Report, runCheck, summarise } from './report.ts'

export type Verifier = {
  /** Checks a lookup reply, a bulk reply or one bundle. `domain` is the name that the caller asked about, if any. */
  verify(evidence: unknown, asked?: { domain?: string }): Promise<Report>
}

/** A verifier remembers what its gateway said, failures included. Make a new one to ask again. */
export function createVerifier(options: VerifierOptions): Verifier {
  const context = createContext(options)
  return { verify: async (evidence, asked) => summarise(await checkEvidence(context, evidence, asked?.domain)) }
}

const refuse = async (check: 'format' | 'domain', code: 'MALFORMED' | 'DOMAIN_NOT_COVERED', detail: string) => [
  await runCheck('evidence', check, () => Promise.reject(invalid(code, detail))),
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

  if (shapes[0] === 'canonical_record') return read(bundle, (one) => checkBundles(context, [one], domain))
  if (shapes[0] === 'optouts') {
    return read(lookupReply, (reply) =>
      (domain ?? reply.domain) === reply.domain ? checkAnswer(context, reply, reply) : unanswered(),
    )
  }
  return read(bulkReply, (reply) =>
    !domain || reply.results.some((result) => result.domain === domain && result.optouts)
      ? checkBulk(context, reply)
      : unanswered(),
  )
}
