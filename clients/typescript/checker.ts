// Verdicts for a training run: each name is asked about once, in bulk, and every answer is verified.
import { depthOf, parseDomainOrUrl } from '../../core/domain.ts'
import type { BulkReply } from '../../schemas/evidence.ts'
import { MAX_BULK_DOMAINS, MAX_PROVED_NAMES } from '../../schemas/requests.ts'
import { RegistryError } from './errors.ts'
import type { Lab, Verified } from './lab.ts'
import { type Entry, type Judgement, judgeReply, type Purpose, refused, unknown } from './verdicts.ts'

const DEGRADED_POLICIES = ['closed', 'defer', 'proceed'] as const

export type Looked = Verified<BulkReply> & { judgements: Map<string, Judgement> }

export type CheckOptions = {
  /** It also turns `proof` on. */
  purpose?: Purpose
  proof?: boolean
  /**
   * When the registry is degraded or out of reach, after the retries. "closed", the default: whatever is not opted out is
   * undetermined. "defer": throw. "proceed": take a degraded answer at once, as far as it verifies.
   */
  onDegraded?: (typeof DEGRADED_POLICIES)[number]
  /** Called with each reply before its verdicts are given out, to log it. */
  onReply?(looked: Looked): Promise<void> | void
}

export type Checker = {
  /** One entry for each input, in order. */
  check(inputs: string[]): Promise<Entry[]>
  /** The name that this input would add to the next request, if any. */
  nameToAsk(input: string): string | undefined
}

/** Past this many names, the checker starts to remember afresh. */
const REMEMBERED = 2_000_000

/** Each fits one request, with a proof or without. */
function* inRequests(domains: string[]): Iterable<string[]> {
  let [from, names] = [0, 0]
  for (const [n, domain] of domains.entries()) {
    names += depthOf(domain)
    if (n - from < MAX_BULK_DOMAINS && names <= MAX_PROVED_NAMES) continue
    yield domains.slice(from, n)
    ;[from, names] = [n, depthOf(domain)]
  }
  if (from < domains.length) yield domains.slice(from)
}

export function createChecker(
  lab: Lab,
  { purpose, proof, onDegraded = 'closed', onReply }: CheckOptions = {},
): Checker {
  const known = new Map<string, Judgement>()
  // With the registry down, the whole series of retries for every request would make a long list take days.
  let isDown = false

  async function ask(domains: string[]): Promise<(domain: string) => Judgement> {
    const degraded = ({ closed: 'at_last', proceed: 'at_once', defer: undefined } as const)[onDegraded]
    let verified: Verified<BulkReply>
    try {
      verified = await lab.bulk(domains, { proof: purpose ? true : proof, degraded, attempts: isDown ? 1 : undefined })
    } catch (error) {
      if (error instanceof RegistryError && error.code === 'REPLY_TOO_LARGE' && domains.length > 1)
        return askInHalves(domains)
      if (!(error instanceof RegistryError) || !error.isTemporary || onDegraded === 'defer') throw error
      isDown = true
      return () => unknown(`${error.code}: ${error.message}`)
    }
    const { error } = verified.reply
    isDown = error !== undefined && onDegraded === 'closed'
    const judgements = judgeReply(verified.reply, verified.report, purpose)
    for (const [domain, { verdict }] of isDown ? judgements : []) {
      if (verdict === 'no_record') judgements.set(domain, unknown(`${error?.code}: ${error?.message}`))
    }
    await onReply?.({ ...verified, judgements })
    return (domain) => judgements.get(domain) ?? unknown('UNEXPECTED_REPLY: the registry gave no answer for this name')
  }

  async function askInHalves(domains: string[]): Promise<(domain: string) => Judgement> {
    const first = new Set(domains.slice(0, Math.floor(domains.length / 2)))
    const [ofFirst, ofRest] = [await ask([...first]), await ask(domains.slice(first.size))]
    return (domain) => (first.has(domain) ? ofFirst : ofRest)(domain)
  }

  return {
    nameToAsk(input) {
      const parsed = parseDomainOrUrl(input)
      return parsed.ok && !known.has(parsed.domain) ? parsed.domain : undefined
    },

    async check(inputs) {
      if (known.size > REMEMBERED) known.clear()
      const parsed = inputs.map(parseDomainOrUrl)
      const judged = new Map(
        parsed.flatMap((entry) => (entry.ok ? [[entry.domain, known.get(entry.domain)] as const] : [])),
      )
      const unasked = [...judged].flatMap(([domain, judgement]) => (judgement ? [] : [domain]))
      for (const domains of inRequests(unasked)) {
        const judgementOf = await ask(domains)
        for (const domain of domains) {
          const judgement = judgementOf(domain)
          judged.set(domain, judgement)
          // A copy: the name is a slice that would keep its whole block of input alive.
          if (judgement.verdict !== 'undetermined') known.set(structuredClone(domain), judgement)
        }
      }
      return parsed.map((entry, n) => {
        const input = inputs[n] as string
        return entry.ok
          ? { input, domain: entry.domain, ...(judged.get(entry.domain) as Judgement) }
          : refused(input, entry.problem)
      })
    },
  }
}
