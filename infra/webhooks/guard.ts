// Where a webhook may go. A publisher chooses the URL, so it must not reach anything that only we can reach.
import ipaddr from 'ipaddr.js'

/** A deployment delivers to public addresses only, and the sandbox to loopback only. */
export type Reach = 'public' | 'loopback'

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3')

/** Everything with a special purpose is "internal": private, link-local, shared, translated, multicast, reserved. */
export function classifyAddress(text: string): Reach | 'internal' {
  if (!ipaddr.isValid(text)) return 'internal'
  const address = ipaddr.process(text)
  if (address.range() === 'loopback') return 'loopback'
  const allocated = address instanceof ipaddr.IPv4 || address.match(GLOBAL_UNICAST)
  return allocated && address.range() === 'unicast' ? 'public' : 'internal'
}

/** The address that a host name stands for without asking DNS, if there is one. */
export function literalAddress(hostname: string): string | undefined {
  if (/(^|\.)localhost\.?$/.test(hostname)) return '127.0.0.1'
  const bare = hostname.replace(/^\[(.*)\]$/, '$1')
  return ipaddr.isValid(bare) ? bare : undefined
}

/** What is wrong with a URL, as far as its text shows. The address behind a name is judged on connecting. */
export function webhookUrlProblem(text: string, reach: Reach): string | undefined {
  if (!URL.canParse(text)) return 'is not a URL'
  const { protocol, username, password, hostname } = new URL(text)
  const literal = literalAddress(hostname)
  const kind = literal ? classifyAddress(literal) : 'public'
  if (username || password) return 'cannot hold a user name or password'
  if (kind === 'loopback' && reach === 'loopback' && protocol === 'http:') return undefined
  if (protocol !== 'https:') return 'must use https'
  return kind === 'public' || kind === reach ? undefined : 'must not point at a private, loopback or link-local address'
}
