import ipaddr from 'ipaddr.js'
import type { AddressRange } from '../infra/settings/settings.ts'

type Address = ReturnType<typeof ipaddr.process>

function parse(text: string): Address | undefined {
  const bare = text.trim().replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, '$1$3')
  return ipaddr.isValid(bare) ? ipaddr.process(bare) : undefined
}

/**
 * Whom a request counts against. X-Forwarded-For is read from the right, and only while the hop that wrote an entry
 * is a trusted proxy. An IPv6 client is its /64, which one subscriber holds whole.
 */
export function clientAddress(
  peer: string | undefined,
  forwardedFor: string | undefined,
  proxies: AddressRange[],
): string {
  const isProxy = (address: Address): boolean =>
    proxies.some((range) => range[0].kind() === address.kind() && address.match(range))
  const hops = forwardedFor?.split(',') ?? []
  let client = parse(peer ?? '')
  while (client && isProxy(client)) {
    const previous = parse(hops.pop() ?? '')
    if (!previous) break
    client = previous
  }
  if (client instanceof ipaddr.IPv6) return `${client.toNormalizedString().split(':', 4).join(':')}::/64`
  return client?.toString() ?? 'unknown'
}
