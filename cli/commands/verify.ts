import { createReadStream } from 'node:fs'
import { readGateway } from '../../core/arweave/gateway.ts'
import { parseDomainOrUrl } from '../../core/domain.ts'
import { JsonError, parseJson } from '../../core/json.ts'
import { SECOND } from '../../core/time.ts'
import type { Verdict } from '../../core/verify/report.ts'
import { createVerifier } from '../../core/verify/verifier.ts'
import { gatewayTransport } from '../../infra/arweave/transport.ts'
import { APP, LIVE_GATEWAY, LIVE_NETWORK } from '../../infra/brand.ts'
import { describeError, OperatorError } from '../../infra/errors.ts'
import { readLimited } from '../../infra/http.ts'
import { httpUrl } from '../../infra/settings/reader.ts'
import { publicKey } from '../../schemas/primitives.ts'
import { print } from '../output.ts'
import { reportLines } from '../report.ts'

export type TrustOptions = { key: string[]; gateway?: string; network: string }
type Options = TrustOptions & { domain?: string; json?: boolean }

const MAX_FILE_BYTES = 64 * 1024 * 1024
const EXIT_CODES: Record<Verdict, number> = { valid: 0, invalid: 1, undetermined: 2 }

export function parseKey(text: string): string {
  const key = text.trim().replaceAll('-', '+').replaceAll('_', '/').padEnd(44, '=')
  if (!publicKey.safeParse(key).success)
    throw new OperatorError("--key must be the registry's public key: 32 bytes in base64")
  return key
}

export function parseUrl(flag: string, text: string): string {
  const url = httpUrl.parse(text.trim())
  if (!url) throw new OperatorError(`${flag} must be ${httpUrl.expected}`)
  return url
}

/** Only the live network has a gateway to fall back on. */
export function trustFrom(options: TrustOptions) {
  const network = options.network.trim().toLowerCase()
  const url = options.gateway ?? (network === LIVE_NETWORK ? LIVE_GATEWAY : undefined)
  const gateway = url === undefined ? undefined : readGateway(gatewayTransport(parseUrl('--gateway', url), 20 * SECOND))
  return { app: APP, network, trustedKeys: options.key.map(parseKey), gateway }
}

async function readEvidence(file: string): Promise<unknown> {
  try {
    return parseJson(await readLimited(file === '-' ? process.stdin : createReadStream(file), MAX_FILE_BYTES))
  } catch (error) {
    throw new OperatorError(
      `${error instanceof JsonError ? 'cannot understand' : 'cannot read'} ${file}: ${describeError(error)}`,
    )
  }
}

export async function verify(file: string, options: Options): Promise<number> {
  const asked = options.domain === undefined ? undefined : parseDomainOrUrl(options.domain)
  if (asked && !asked.ok) throw new OperatorError(`--domain: ${asked.problem}`)
  const verifier = createVerifier(trustFrom(options))
  const report = await verifier.verify(await readEvidence(file), { domain: asked?.domain })
  print(...(options.json ? [JSON.stringify(report)] : reportLines(report)))
  return EXIT_CODES[report.verdict]
}
