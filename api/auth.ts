// Bearer tokens. Argon2id is slow on purpose, so a token is hashed once and the result remembered for a while.
import { timingSafeEqual } from 'node:crypto'
import { utf8 } from '../core/bytes.ts'
import { sha256Hex } from '../core/hash.ts'
import { MINUTE, SECOND } from '../core/time.ts'
import { type Environment, parseToken } from '../core/tokens.ts'
import { TOKEN_PREFIX } from '../infra/brand.ts'
import { matchesHash } from '../infra/credentials.ts'
import { BoundedMap } from '../infra/memo.ts'
import { type Credential, findCredential } from '../infra/postgres/accounts.ts'
import type { Database } from '../infra/postgres/client.ts'
import { ApiError, rateLimited } from './errors.ts'

/** So that a revocation holds on every replica within five seconds. */
const ROW_LIFETIME_MS = 2 * SECOND
const PROOF_LIFETIME_MS = 5 * MINUTE
const GUESSES_PER_MINUTE = 10
const REMEMBERED = 10_000

export type Authenticator = {
  authenticate(authorization: string | undefined, client: () => string): Promise<Credential>
  /** The token's state is read afresh on its next use. */
  forget(id: string): void
}

const invalidToken = (message: string): ApiError =>
  new ApiError(401, 'INVALID_TOKEN', message, { headers: { 'WWW-Authenticate': 'Bearer' } })

export function createAuthenticator(database: Database, environment: Environment): Authenticator {
  const rows = new BoundedMap<string, { until: number; row: Promise<Credential | undefined> }>(REMEMBERED)
  const proven = new BoundedMap<string, { until: number; digest: Uint8Array }>(REMEMBERED)
  const guesses = new BoundedMap<string, { until: number; count: number }>(REMEMBERED)
  const hashing = new Map<string, Promise<unknown>>()

  const fresh = <T extends { until: number }>(entry: T | undefined): T | undefined =>
    entry && entry.until > performance.now() ? entry : undefined

  function credential(id: string): Promise<Credential | undefined> {
    const entry = fresh(rows.get(id))
    if (entry) return entry.row
    const row = findCredential(database, id)
    rows.set(id, { until: performance.now() + ROW_LIFETIME_MS, row })
    row.catch(() => rows.delete(id))
    return row
  }

  /** Undefined if the right token has not been seen lately. */
  function isProven(id: string, digest: Uint8Array): boolean | undefined {
    const known = fresh(proven.get(id))
    if (!known) return undefined
    const right = timingSafeEqual(known.digest, digest)
    // A token in use stays proven, so a guesser at its holder's address cannot get it throttled.
    if (right) known.until = performance.now() + PROOF_LIFETIME_MS
    return right
  }

  async function check(
    { id, argon2id }: Credential,
    token: string,
    digest: Uint8Array,
    client: string,
  ): Promise<boolean> {
    if (isProven(id, digest)) return true
    const tally = fresh(guesses.get(`${id} ${client}`)) ?? { until: performance.now() + MINUTE, count: 0 }
    if (tally.count >= GUESSES_PER_MINUTE) throw rateLimited('too many wrong tokens', tally.until - performance.now())
    const right = isProven(id, digest) ?? (await matchesHash(argon2id, token))
    if (right) proven.set(id, { until: performance.now() + PROOF_LIFETIME_MS, digest })
    else guesses.set(`${id} ${client}`, { ...tally, count: tally.count + 1 })
    return right
  }

  /** One hash at a time for each id: a burst with the right token costs one, and a burst of guesses is counted. */
  function inTurn(id: string, task: () => Promise<boolean>): Promise<boolean> {
    const result = (hashing.get(id) ?? Promise.resolve()).then(task)
    const done: Promise<unknown> = result
      .catch(() => undefined)
      .then(() => hashing.get(id) === done && hashing.delete(id))
    hashing.set(id, done)
    return result
  }

  const authenticate: Authenticator['authenticate'] = async (authorization, client) => {
    const token = /^\s*Bearer\s+(\S+)\s*$/i.exec(authorization ?? '')?.[1]
    if (!token) throw invalidToken('send a token in the header "Authorization: Bearer <token>"')
    const parts = parseToken(TOKEN_PREFIX, token)
    if (!parts) throw invalidToken('the token is malformed')
    if (parts.environment !== environment) {
      throw invalidToken(`this is a ${parts.environment} token, and this registry takes ${environment} tokens`)
    }
    const row = await credential(parts.id)
    const digest = utf8(sha256Hex(token))
    const right = row && (isProven(row.id, digest) || (await inTurn(row.id, () => check(row, token, digest, client()))))
    if (!right) throw invalidToken('the token is not known')
    if (row.state === 'revoked') throw invalidToken('the token has been revoked')
    if (row.state === 'expired')
      throw new ApiError(403, 'TOKEN_EXPIRED', 'the token was rotated, and its 30 days are over')
    return row
  }

  return { authenticate, forget: (id) => void rows.delete(id) }
}
