// Three resolvers on loopback that speak real DNS, know only what is published to them, and misbehave on request.
import type { Log } from '../../log.ts'
import { type Stoppable, withResources } from '../../loops.ts'
import { checked } from '../refusal.ts'
import { ALL_RESOLVERS, type DnsRecord, dnsName, dnsRecord, openRecords } from './records.ts'
import { type DnsFault, dnsFault, respond, type View } from './respond.ts'
import { serveDns } from './server.ts'

export type { DnsFault, DnsRecord }

export type SandboxResolvers = Stoppable & {
  /** Each is `127.0.0.1:port`, for UDP and TCP. The ports change on a restart. */
  addresses: string[]
  /** Adds to the name's records. The same value twice is one record. */
  publish(record: DnsRecord): void
  remove(name: string): void
  /** Where several faults apply, the newest wins. */
  misbehave(fault: DnsFault): void
  behave(): void
}

/** With `folder` the records are kept over a restart. Faults never are. */
export function startResolvers({ folder, log }: { folder?: string; log?: Log } = {}): Promise<SandboxResolvers> {
  return withResources(async (resources) => {
    const records = openRecords(folder)
    resources.add({ stop: async () => records.close() })
    let faults: DnsFault[] = []

    const viewOf = (index: number): View => ({
      lookup: (name) => records.at(name, index),
      faultAt: (asked) =>
        faults.findLast(({ name = asked, resolvers = ALL_RESOLVERS }) => name === asked && resolvers.includes(index))
          ?.kind,
    })

    const addresses: string[] = []
    for (const view of ALL_RESOLVERS.map(viewOf)) {
      const server = await serveDns((query, transport) => respond(query, transport, view), log)
      addresses.push(resources.add(server).address)
    }

    return {
      addresses,
      publish: (record: DnsRecord) => records.publish(checked(dnsRecord, record)),
      remove: (name: string) => records.remove(checked(dnsName, name, 'name: ')),
      misbehave: (fault: DnsFault) => void faults.push(checked(dnsFault, fault)),
      behave() {
        faults = []
      },
    }
  })
}
