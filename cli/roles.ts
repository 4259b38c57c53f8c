// Which stages each role runs.
import type { ApiDeps } from '../api/route.ts'
import { directUploader } from '../infra/arweave/direct.ts'
import { createGateways } from '../infra/arweave/gateways.ts'
import { turboUploader } from '../infra/arweave/turbo.ts'
import type { Uploader } from '../infra/arweave/uploader.ts'
import type { AnchoringSettings } from '../infra/settings/anchoring.ts'
import { createGuardedClient } from '../infra/webhooks/client.ts'
import { anchorer } from '../processors/anchorer.ts'
import { archiver } from '../processors/archiver.ts'
import { auditor } from '../processors/auditor.ts'
import { batcher, sealer } from '../processors/batcher.ts'
import { checkpointer, heartbeat } from '../processors/checkpointer.ts'
import { confirmer } from '../processors/confirmer.ts'
import { dnsVerifier } from '../processors/dns-verifier.ts'
import { feedPublisher } from '../processors/feed-publisher.ts'
import { janitor } from '../processors/janitor.ts'
import { keykeeper } from '../processors/keykeeper.ts'
import { announcer, notifier } from '../processors/notifier.ts'
import { projector } from '../processors/projector.ts'
import { sender } from '../processors/sender.ts'
import { signer } from '../processors/signer.ts'
import { snapshotter } from '../processors/snapshotter.ts'
import type { Bus } from '../streams/connection.ts'
import { feedStream } from '../streams/feed.ts'
import type { AnyProcessor } from '../streams/processor.ts'
import type { Role } from './role-names.ts'

export function createUploader(anchoring: AnchoringSettings): Uploader | undefined {
  const { wallet, usdPerAr, turbo, gateways, timeoutMs } = anchoring
  if (wallet && turbo) return turboUploader(wallet, { ...turbo, gatewayUrl: gateways[0] as string, timeoutMs })
  return wallet && usdPerAr ? directUploader(createGateways(gateways, timeoutMs), wallet, usdPerAr) : undefined
}

type Shared = ApiDeps & { bus: Bus; spp?: { stages(): AnyProcessor[] } }

export function stagesOf(role: Role, shared: Shared, uploader: Uploader | undefined): AnyProcessor[] {
  const { settings } = shared
  const gateways = createGateways(settings.anchoring.gateways, settings.anchoring.timeoutMs)
  const deps = { ...shared, ...settings, uploader, gateways }
  switch (role) {
    case 'api':
    case 'relay':
      return []
    case 'spp':
      return shared.spp?.stages() ?? []
    case 'dns-verifier':
      return dnsVerifier(deps)
    case 'signer':
      return [signer(deps), keykeeper(deps)]
    case 'batcher':
      return [batcher(deps), sealer(deps)]
    case 'anchorer':
      return [...anchorer(deps), sender(deps)]
    case 'confirmer':
      return [confirmer(deps)]
    case 'projector':
      return [projector(), janitor()]
    case 'notifier': {
      const client = createGuardedClient({
        reach: settings.sandbox ? 'loopback' : 'public',
        timeoutMs: settings.webhookTimeoutMs,
      })
      return [announcer(), notifier({ ...deps, client, retryMs: settings.webhookRetryMs })]
    }
    case 'checkpointer':
      return [checkpointer(deps), heartbeat(deps)]
    case 'feed':
      return [feedPublisher({ ...deps, stream: feedStream(deps.bus) })]
    case 'snapshotter':
      return [snapshotter(deps)]
    case 'archiver':
      return [archiver(deps)]
    case 'auditor':
      return [auditor(deps)]
  }
}
