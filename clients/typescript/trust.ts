import { readGateway } from '../../core/arweave/gateway.ts'
import { SECOND } from '../../core/time.ts'
import type { VerifierOptions } from '../../core/verify/context.ts'
import { createVerifier as createCoreVerifier, type Verifier } from '../../core/verify/verifier.ts'
import { APP, LIVE_GATEWAY, LIVE_NETWORK } from '../../schemas/names.ts'
import { publicKey } from '../../schemas/primitives.ts'
import { UsageError } from './errors.ts'
import { baseUrl, type HttpOptions, requestOnce } from './http.ts'

export type TrustOptions = Pick<HttpOptions, 'fetch' | 'signal'> &
  Pick<VerifierOptions, 'requireProof' | 'maxCheckpointAgeMs'> & {
    /** The registry's public key in base64, from somewhere other than the evidence. Any key of its chain will do. */
    key: string | string[]
    /** An Arweave gateway. Only the live network has a default. */
    gateway?: string
    network?: string
  }

export type Trust = VerifierOptions & { gatewayUrl?: string }

export const GATEWAY_TIMEOUT_MS = 20 * SECOND
const MAX_GATEWAY_BYTES = 2 * 1024 * 1024

function parseKey(text: string): string {
  const key = text.trim().replaceAll('-', '+').replaceAll('_', '/').padEnd(44, '=')
  if (publicKey.safeParse(key).success) return key
  throw new UsageError("the key must be the registry's public key: 32 bytes in base64")
}

export function readTrust({ key, fetch, signal, requireProof, maxCheckpointAgeMs, ...where }: TrustOptions): Trust {
  const trustedKeys = [key].flat().map(parseKey)
  if (trustedKeys.length === 0) throw new UsageError("nothing can be verified without the registry's public key")
  const network = where.network?.trim().toLowerCase() || LIVE_NETWORK
  const given = where.gateway || (network === LIVE_NETWORK ? LIVE_GATEWAY : undefined)
  const gatewayUrl = given && baseUrl('the gateway', given)
  const transport = (path: string, body?: string) =>
    requestOnce({ fetch, signal, timeoutMs: GATEWAY_TIMEOUT_MS }, `${gatewayUrl}${path}`, {
      maxBytes: MAX_GATEWAY_BYTES,
      ...(body !== undefined && { method: 'POST', headers: { 'content-type': 'application/json' }, body }),
    })
  const gateway = gatewayUrl ? readGateway(transport) : undefined
  return { app: APP, network, trustedKeys, gateway, gatewayUrl, requireProof, maxCheckpointAgeMs }
}

/** Checks evidence with no registry running. It asks its gateway each question once, and remembers failures too. */
export const createVerifier = (options: TrustOptions): Verifier => createCoreVerifier(readTrust(options))
