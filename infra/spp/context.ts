import type { Realm } from '../../schemas/records.ts'
import { createResolver, type Resolver } from '../dns/resolver.ts'
import type { Evidence } from '../evidence.ts'
import type { Keyring } from '../keys/keyring.ts'
import type { Log } from '../log.ts'
import type { Stoppable } from '../loops.ts'
import type { Database } from '../postgres/client.ts'
import type { Settings } from '../settings/settings.ts'
import type { SppSettings } from '../settings/spp.ts'
import { createWeb, type Web } from './web.ts'

type Shared = { database: Database; keyring: Keyring; evidence: Evidence; log: Log; publicUrl: string; onEmit(): void }

/** What the SPP routes and stages share. */
export type Spp = Shared & {
  realm: Realm
  settings: SppSettings
  maxPayloadBytes: number
  resolvers: Resolver[]
  web: Web
}

export function openSpp({ settings, ...shared }: Shared & { settings: Settings }): Spp & Stoppable {
  const resolvers = settings.dns.resolvers.map((address) => createResolver(address, settings.dns.timeoutMs))
  const web = createWeb(settings.spp.fetchTimeoutMs, settings.sandbox ? `${shared.publicUrl}/sandbox/files` : undefined)
  return {
    ...shared,
    realm: settings.realm,
    settings: settings.spp,
    maxPayloadBytes: settings.anchoring.maxPayloadBytes,
    resolvers,
    web,
    async stop() {
      for (const resolver of resolvers) resolver.close()
      await web.close()
    },
  }
}
