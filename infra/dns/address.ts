export type ResolverAddress = { label: string; transport: 'udp' | 'tcp' | 'tls'; host: string; port: number }

/** Reads `host:port` (UDP, then TCP if truncated), `tcp://host:port` or `tls://host:port`. Ports are optional. */
export function parseResolver(label: string): ResolverAddress | undefined {
  const match = /^(?:(udp|tcp|tls):\/\/)?(?:\[([0-9a-f:.]+)\]|([a-z0-9.-]+))(?::(\d{1,5}))?\/?$/.exec(
    label.toLowerCase(),
  )
  if (!match) return undefined
  const transport = (match[1] ?? 'udp') as ResolverAddress['transport']
  const port = Number(match[4] ?? (transport === 'tls' ? 853 : 53))
  return port > 0 && port < 65_536 ? { label, transport, host: (match[2] ?? match[3]) as string, port } : undefined
}
