// The flags that say whom to trust.
import { readTrust, type Trust } from '../clients/typescript/trust.ts'
import type { Gateway } from '../core/arweave/gateway.ts'
import type { Verdict } from '../core/verify/report.ts'
import { OperatorError } from '../infra/errors.ts'

export { GATEWAY_TIMEOUT_MS } from '../clients/typescript/trust.ts'

export type TrustOptions = { key: string[]; gateway?: string; network: string }
export type OnlineTrust = Trust & { gateway: Gateway; gatewayUrl: string }

export const EXIT_CODES: Record<Verdict, number> = { valid: 0, invalid: 1, undetermined: 2 }

/** For commands that can do nothing without a gateway. */
export function onlineTrust(options: TrustOptions): OnlineTrust {
  const { gateway, gatewayUrl, ...rest } = readTrust(options)
  if (!gateway || !gatewayUrl)
    throw new OperatorError(`the network "${rest.network}" has no default gateway: give --gateway`)
  return { ...rest, gateway, gatewayUrl }
}
