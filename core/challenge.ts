// The DNS challenge, and what to tell a publisher whose record does not pass.
import type { DnsObservation, DnsResult } from '../schemas/dns.ts'
import { toBase64 } from './bytes.ts'

export const challengeLabel = (app: string): string => `_${app}-challenge`
export const challengeName = (app: string, domain: string): string => `${challengeLabel(app)}.${domain}`
export const challengeValue = (app: string, nonce: Uint8Array): string => `${app}-v1=${toBase64(nonce)}`

/** A record's strings, joined, without the space and the literal quotes that DNS providers' forms leave in. */
export const cleanTxt = (strings: string[]): string =>
  strings
    .join('')
    .replace(/["“”]\s*["“”]/g, '')
    .replace(/^[\s"'“”]+/, '')
    .replace(/(?<![\s"'“”])[\s"'“”]+$/, '')

export function judgeValues(values: string[], expected: string): DnsResult {
  if (values.includes(expected)) return 'match'
  if (values.includes(expected.slice(expected.indexOf('=') + 1))) return 'missing_prefix'
  return values.length > 0 ? 'wrong_value' : 'no_record'
}

export const isUnanimous = (observations: DnsObservation[]): boolean =>
  observations.length > 0 && observations.every(({ result }) => result === 'match')

/** What to fix, in the publisher's terms. */
export function adviceFor({ result, seen, cached_for_seconds }: DnsObservation, name: string): string | undefined {
  const cached = cached_for_seconds ? ` This resolver may keep its answer for up to ${cached_for_seconds} seconds.` : ''
  const advice: Record<DnsResult, string | undefined> = {
    match: undefined,
    no_record: `There is no TXT record at ${name}. Add it, leading underscore included.${cached}`,
    wrong_value: `No TXT record at ${name} has this submission's value. Add the value exactly as issued.${cached}`,
    missing_prefix: `The record holds the nonce alone. Use the whole value, with the part up to the first "=".${cached}`,
    doubled_zone: `The record is at ${seen?.[0]}: your provider appends the zone's name, so enter the name without it.${cached}`,
    cname: `${name} is a CNAME to ${seen?.[0]}. Replace it with a TXT record: aliases are not followed here.${cached}`,
    dnssec_failure: "The zone's DNSSEC signatures do not validate. Sign it again, or correct its DS record.",
    server_failure: `The resolver answered ${seen?.[0]}. Check that the domain's name servers answer for it.`,
    timeout: "The resolver timed out. Check that the domain's name servers are reachable; the registry will try again.",
    unreachable: 'The registry could not talk to this resolver, and will try again.',
  }
  return advice[result]
}
