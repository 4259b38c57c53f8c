// The SDK, set up from the flags that the client commands share.
import type { HttpOptions } from '../clients/typescript/http.ts'
import { type Client, createClient } from '../clients/typescript/index.ts'
import { SECOND } from '../core/time.ts'
import { OperatorError } from '../infra/errors.ts'
import type { Progress } from './progress.ts'
import type { TrustOptions } from './trust.ts'

export type Connection = Partial<TrustOptions> & { url?: string }

function required<T>(value: T | undefined, what: string): T {
  if (!value) throw new OperatorError(what)
  return value
}

export const registryUrl = ({ url }: Connection): string =>
  required(url, 'name the registry: set AKAEON_URL, or give --url')
export const pinnedKeys = ({ key }: Connection): string[] =>
  required(key, "nothing can be verified without the registry's public key: set AKAEON_KEY, or give --key")

/** A command waits out any rate limit, and says so. */
export const patience = (progress: Progress): HttpOptions => ({
  maxRateLimitWaitMs: Number.POSITIVE_INFINITY,
  onWait: ({ ms, reason }) => progress.note(`Waiting ${Math.ceil(ms / SECOND)} s: ${reason}.`),
})

/** The token has no flag, which would show in the list of processes. */
export function connect(options: Connection, role: 'LAB' | 'PUBLISHER', progress: Progress): Client {
  const { key, gateway, network } = options
  const url = registryUrl(options)
  const given = process.env[`AKAEON_${role}_TOKEN`]?.trim() || process.env.AKAEON_TOKEN?.trim()
  const token = required(given, `set AKAEON_TOKEN to a ${role.toLowerCase()}'s token`)
  return createClient({ url, token, key, gateway, network, ...patience(progress) })
}
