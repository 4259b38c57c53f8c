// The validating side. It trusts only the private root, and every zone is a stub that leads to knot.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Stoppable } from '../../../infra/loops.ts'
import { selfSignedCertificate } from '../../dns/support/certificate.ts'
import { freePorts, startDaemon } from './daemon.ts'
import type { Knot } from './knot.ts'

export type Unbound = Stoppable & { address: string; tlsAddress: string }
type TlsFiles = { ca: string; caFile: string; keyFile: string }

export function writeTlsFiles(folder: string): TlsFiles {
  const { cert, key } = selfSignedCertificate()
  const [caFile, keyFile] = [join(folder, 'resolver.crt'), join(folder, 'resolver.key')]
  writeFileSync(caFile, cert)
  writeFileSync(keyFile, key)
  return { ca: cert, caFile, keyFile }
}

export async function startUnbound(folder: string, knot: Knot, { caFile, keyFile }: TlsFiles): Promise<Unbound> {
  const [port, tlsPort] = await freePorts(2)
  const file = join(folder, `unbound-${port}.conf`)
  const configuration = `
server:
  username: ""
  chroot: ""
  pidfile: ""
  directory: "${folder}"
  use-syslog: no
  so-reuseport: no
  interface: 127.0.0.1@${port}
  interface: 127.0.0.1@${tlsPort}
  tls-port: ${tlsPort}
  tls-service-pem: "${caFile}"
  tls-service-key: "${keyFile}"
  # A socket bound to loopback cannot reach another host.
  outgoing-interface: 127.0.0.1
  do-ip6: no
  do-not-query-localhost: no
  local-zone: "test." nodefault
  module-config: "validator iterator"
  trust-anchor: "${knot.trustAnchor}"
  trust-anchor-signaling: no
  # Asking about one missing name must not hide its neighbours, which a test may add next.
  aggressive-nsec: no
  qname-minimisation: no
  harden-below-nxdomain: no
${knot.zones.map((zone) => `stub-zone:\n  name: "${zone}"\n  stub-addr: 127.0.0.1@${knot.port}`).join('\n')}
`
  writeFileSync(file, configuration)
  const { stop } = await startDaemon('unbound', ['-d', '-c', file], [/start of service/])
  return { address: `127.0.0.1:${port}`, tlsAddress: `tls://127.0.0.1:${tlsPort}`, stop }
}
