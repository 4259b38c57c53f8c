// Lookups, each verified before it is returned.
import { parseDomainOrUrl } from '../../core/domain.ts'
import { HOUR, MINUTE, parseTime } from '../../core/time.ts'
import type { Report } from '../../core/verify/report.ts'
import { createVerifier, type Verifier } from '../../core/verify/verifier.ts'
import { type BulkReply, bulkReply, type LookupReply, lookupReply, type Moment } from '../../schemas/evidence.ts'
import type { Api, Call } from './api.ts'
import { UsageError, unexpected } from './errors.ts'
import type { Trust } from './trust.ts'

export type LookupOptions = Pick<Call, 'degraded' | 'attempts'> & {
  includeWithdrawn?: boolean
  asOf?: string
  /** Ask for a proof that nothing is left out, and refuse a reply without one. */
  proof?: boolean
}

/** Rely on `reply` only if `report.verdict` is "valid". Log `text`: it is the body as it was sent. */
export type Verified<Reply> = { reply: Reply; text: string; report: Report }

export type Lab = {
  lookup(domainOrUrl: string, options?: LookupOptions): Promise<Verified<LookupReply>>
  /** Up to 1,000. An entry that is no domain gets an error of its own. */
  bulk(domainsOrUrls: string[], options?: LookupOptions): Promise<Verified<BulkReply>>
}

/** So that a new key catalog, or a compromise, is noticed during a long run. */
const VERIFIER_LIFETIME_MS = 10 * MINUTE
const OUTDATED_BY_MEMORY = [
  'GATEWAY_UNAVAILABLE',
  'ANCHOR_NOT_FOUND',
  'CATALOG_NOT_FOUND',
  'BLOCK_MOVED',
  'UNTRUSTED_KEY',
  'FOREIGN_WALLET',
  'BLOCK_MISMATCH',
]

/** Remembers the gateway's answers for a while, and asks again when a stale one may be the trouble. */
function renewingVerifier(trust: () => Trust, requireProof: boolean): Verifier['verify'] {
  let kept: { verifier: Verifier; until: number } | undefined
  return async (evidence, asked) => {
    if (kept && kept.until > Date.now()) {
      const report = await kept.verifier.verify(evidence, asked)
      if (!report.checks.some(({ code = '' }) => OUTDATED_BY_MEMORY.includes(code))) return report
    }
    kept = { verifier: createVerifier({ ...trust(), requireProof }), until: Date.now() + VERIFIER_LIFETIME_MS }
    return kept.verifier.verify(evidence, asked)
  }
}

export function domainOf(domainOrUrl: string): string {
  const parsed = parseDomainOrUrl(domainOrUrl)
  if (!parsed.ok) throw new UsageError(parsed.problem)
  return parsed.domain
}

/** A genuine reply about another time would verify too. */
function requireMoment({ lookup_at, as_of }: Moment, asOf: string | undefined): void {
  if (as_of !== (asOf ? parseTime(asOf) : undefined)) throw unexpected(`the reply is about ${as_of ?? 'the present'}`)
  if (!(Math.abs(Date.now() - Date.parse(lookup_at)) <= HOUR)) {
    throw unexpected(`the reply is dated ${lookup_at}: it is an old one, or this machine's clock is wrong`)
  }
}

export function createLab(api: Api, trust: () => Trust): Lab {
  const [plain, proved] = [renewingVerifier(trust, false), renewingVerifier(trust, true)]

  function prepare({ includeWithdrawn, asOf, proof = trust().requireProof, degraded, attempts }: LookupOptions) {
    const fields = { include_withdrawn: includeWithdrawn, as_of: asOf, proof }
    return { fields, call: { degraded, attempts }, verify: proof ? proved : plain }
  }

  return {
    async lookup(domainOrUrl, options = {}) {
      const [domain, { fields, call, verify }] = [domainOf(domainOrUrl), prepare(options)]
      const { value: reply, text } = await api('/v1/lookup', lookupReply, { ...call, query: { domain, ...fields } })
      requireMoment(reply, options.asOf)
      return { reply, text, report: await verify(JSON.parse(text), { domain }) }
    },

    async bulk(domainsOrUrls, options = {}) {
      const { fields, call, verify } = prepare(options)
      const parsed = domainsOrUrls.map(parseDomainOrUrl)
      const domains = parsed.map((entry, n) => (entry.ok ? entry.domain : domainsOrUrls[n]))
      const headers = { 'idempotency-key': crypto.randomUUID() }
      const { value: reply, text } = await api('/v1/lookup/bulk', bulkReply, {
        ...call,
        method: 'POST',
        headers,
        json: { domains, ...fields },
      })
      requireMoment(reply, options.asOf)
      const inOrder = parsed.every((entry, n) => !entry.ok || reply.results[n]?.domain === entry.domain)
      if (!inOrder || reply.results.length !== domains.length)
        throw unexpected('the reply answers for other names than were asked')
      return { reply, text, report: await verify(JSON.parse(text)) }
    },
  }
}
