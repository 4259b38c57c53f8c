// Apart from domain.ts, so that lookups and verifiers neither load nor depend on the Public Suffix List.
import { getPublicSuffix } from 'tldts'
import { MAX_NAME_LENGTH, type ParsedDomain, parseDomain, refuseDomain } from './domain.ts'

/** A name that a publisher may claim, with room for `challengeLabel` in front of it. */
export function parseClaimableDomain(input: string, challengeLabel: string): ParsedDomain {
  const parsed = parseDomain(input)
  if (!parsed.ok) return parsed
  const { domain } = parsed
  if (/[\u0080-\uffff]/.test(input.trim())) {
    return refuseDomain(`an internationalised domain is submitted in punycode: send ${domain}`)
  }
  if (domain.includes('_')) return refuseDomain('a submitted domain cannot contain "_"')
  if (/(^|\.)-|-(\.|$)/.test(domain)) return refuseDomain('a label cannot start or end with "-"')
  const longest = MAX_NAME_LENGTH - challengeLabel.length - 1
  if (domain.length > longest) {
    return refuseDomain(`a submitted domain has at most ${longest} characters, to leave room for ${challengeLabel}`)
  }
  if (getPublicSuffix(domain, { allowPrivateDomains: false, extractHostname: false }) === domain) {
    return refuseDomain(`${domain} is a public suffix: submit a name registered under it`)
  }
  return parsed
}
