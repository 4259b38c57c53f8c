// The flags that say whom to trust.
import { type Gateway, readGateway } from '../core/arweave/gateway.ts'
import { SECOND } from '../core/time.ts'
import type { VerifierOptions } from '../core/verify/context.ts'
import type { Verdict } from '../core/verify/report.ts'
import { gatewayTransport } from '../infra/arweave/transport.ts'
import { APP, LIVE_GATEWAY, LIVE_NETWORK } from '../infra/brand.ts'
import { OperatorError } from '../infra/errors.ts'
import { publicKey } from '../schemas/primitives.ts'
import { urlArgument } from './arguments.ts'

export type TrustOptions = { key: string[]; gateway?: string; network: string }

export const EXIT_CODES: Record<Verdict, number> = { valid: 0, invalid: 1, undetermined: 2 }
export const GATEWAY_TIMEOUT_MS = 20 * SECOND

function parseKey(text: string): string {
  const key = text.trim().replaceAll('-', '+').replaceAll('_', '/').padEnd(44, '=')
  if (!publicKey.safeParse(key).success)
    throw new OperatorError("--key must be the registry's public key: 32 bytes in base64")
  return key
}

/** Only the live network has a gateway to fall back on. */
export function trustFrom(options: TrustOptions): VerifierOptions & { gatewayUrl?: string } {
  const network = options.network.trim().toLowerCase()
  const given = options.gateway ?? (network === LIVE_NETWORK ? LIVE_GATEWAY : undefined)
  const gatewayUrl = given === undefined ? undefined : urlArgument('--gateway', given)
  const gateway = gatewayUrl === undefined ? undefined : readGateway(gatewayTransport(gatewayUrl, GATEWAY_TIMEOUT_MS))
  return { app: APP, network, trustedKeys: options.key.map(parseKey), gateway, gatewayUrl }
}

export type OnlineTrust = VerifierOptions & { gateway: Gateway; gatewayUrl: string }

/** For commands that can do nothing without a gateway. */
export function onlineTrust(options: TrustOptions): OnlineTrust {
  const { gateway, gatewayUrl, ...rest } = trustFrom(options)
  if (!gateway || !gatewayUrl)
    throw new OperatorError(`the network "${rest.network}" has no default gateway: give --gateway`)
  return { ...rest, gateway, gatewayUrl }
}
