// A private DNS on loopback: Debian's knot, and three copies of unbound in front of it.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type Stoppable, withResources } from '../../../infra/loops.ts'
import { startKnot, ZONES } from './knot.ts'
import { startUnbound, type Unbound, writeTlsFiles } from './unbound.ts'

export type RealDns = Stoppable & {
  /** Three of `127.0.0.1:port`, for UDP and TCP. */
  addresses: string[]
  /** The same three as `tls://127.0.0.1:port`. */
  tlsAddresses: string[]
  /** Their certificate, and the file that holds it, for NODE_EXTRA_CA_CERTS. */
  ca: string
  caFile: string
  /** What is added to `broken` gets a signature that does not verify. */
  zones: typeof ZONES
  /** The private root's DS record. */
  trustAnchor: string
  /** `name` is in one of `zones`. An array is one record's strings, each of at most 255 bytes. */
  addTxt(name: string, value: string | string[]): Promise<void>
  addCname(name: string, target: string): Promise<void>
}

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`

/** The resolvers cache added records, and the absence of one, for `ttlSeconds`. */
export function startRealDns({ ttlSeconds = 1 }: { ttlSeconds?: number } = {}): Promise<RealDns> {
  return withResources(async (resources) => {
    const folder = await mkdtemp(join(tmpdir(), 'akaeon-dns-'))
    resources.add({ stop: () => rm(folder, { recursive: true, force: true }) })
    const knot = resources.add(await startKnot(folder, ttlSeconds))
    const tls = writeTlsFiles(folder)
    const resolvers: Unbound[] = []
    while (resolvers.length < 3) resolvers.push(resources.add(await startUnbound(folder, knot, tls)))
    return {
      addresses: resolvers.map(({ address }) => address),
      tlsAddresses: resolvers.map(({ tlsAddress }) => tlsAddress),
      ca: tls.ca,
      caFile: tls.caFile,
      zones: ZONES,
      trustAnchor: knot.trustAnchor,
      addTxt: (name: string, value: string | string[]) => knot.add(name, 'TXT', [value].flat().map(quoted).join(' ')),
      addCname: (name: string, target: string) => knot.add(name, 'CNAME', `${target}.`),
    }
  })
}
