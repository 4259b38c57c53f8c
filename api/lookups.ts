// Answers for names at one moment, and the signatures on the empty ones.
import { answerer, stands } from '../core/answers.ts'
import { withAncestors } from '../core/domain.ts'
import { bulkMessage, noOptoutsMessage } from '../core/messages.ts'
import { signMessage } from '../core/signing.ts'
import { isAttestedInBulk } from '../core/verify/answers.ts'
import { gathering } from '../infra/gather.ts'
import { rememberLast } from '../infra/memo.ts'
import { databaseNow } from '../infra/postgres/client.ts'
import { degradedComponents } from '../infra/postgres/health.ts'
import { advanceWatermark, MAX_WATERMARK_LAG_SECONDS } from '../infra/postgres/watermark.ts'
import { createProver } from '../infra/transparency/proofs.ts'
import type { Answer, Moment } from '../schemas/evidence.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import type { RegistrySignature } from '../schemas/records.ts'
import { degraded } from './errors.ts'
import { badField } from './input.ts'
import type { ApiDeps } from './route.ts'

const GATHER_PATIENCE_MS = 20

export type LookupOptions = { includeWithdrawn: boolean; asOf: Timestamp | undefined; proof: boolean }

export type View = {
  moment: Moment
  /** One for each name, in order. */
  answers: Answer[]
  /** Adds the attestation, if nothing stands or is about to. */
  attested(answer: Answer): Promise<Answer>
  attestBulk(): Promise<RegistrySignature | undefined>
}

export function createLookups({ database, evidence, keyring, settings }: ApiDeps) {
  const { app, network } = settings.realm

  const prove = createProver(database, evidence)

  const conditionsAt = rememberLast(async (watermark: Timestamp) => {
    const [key, failing] = await Promise.all([
      keyring.at(database, watermark),
      degradedComponents(database, settings.degradedAfterMs),
    ])
    return {
      key: failing.includes('lookup_view') ? undefined : key,
      failing: key ? failing : [...failing, 'signing_key'],
    }
  })

  const readTogether = gathering((lists: string[][]) => evidence.read({ domains: lists.flat() }), GATHER_PATIENCE_MS)

  /** A query costs more than a signature, so concurrent lookups of one name share theirs. */
  async function readShared(names: string[]) {
    const { watermark, lagSeconds, caughtUp, bundles, inFlight } = await readTogether(names)
    return {
      watermark,
      lagSeconds,
      caughtUp,
      bundles: bundles.filter(({ canonical_record }) => names.includes(canonical_record.domain)),
      inFlight: inFlight.filter(({ domain }) => names.includes(domain)),
    }
  }

  async function read(domains: string[], asOf: Timestamp | undefined) {
    const selection = { domains: withAncestors(domains) }
    let holdings = await (domains.length === 1 && !asOf
      ? readShared(selection.domains)
      : evidence.read(selection, asOf))
    if (holdings.lagSeconds > MAX_WATERMARK_LAG_SECONDS) {
      throw degraded('watermark', "the registry's view of the present is stale: try again")
    }
    // The second may have only just begun.
    if (asOf && asOf > holdings.watermark && Date.parse(asOf) <= (await databaseNow(database))) {
      await advanceWatermark(database)
      holdings = await evidence.read(selection, asOf)
    }
    if (asOf && asOf > holdings.watermark)
      throw badField('as_of', `${asOf} is in the future: it is ${holdings.watermark}`)
    return holdings
  }

  return async (domains: string[], { includeWithdrawn, asOf, proof }: LookupOptions): Promise<View> => {
    if (proof && asOf) throw badField('proof', 'describes the present, and cannot go with as_of')
    const holdings = await read(domains, asOf)
    const answers = domains.map(answerer(holdings, includeWithdrawn))
    const conditions = await conditionsAt(holdings.watermark)
    const key = holdings.caughtUp ? conditions.key : undefined
    const failing = [...conditions.failing, ...(holdings.caughtUp ? [] : ['catching_up'])]
    const moment: Moment = { lookup_at: holdings.watermark, as_of: asOf, registry_version: 'v1', network }
    if (proof && holdings.caughtUp) {
      moment.proof = await prove(holdings.watermark, answers, holdings.bundles)
      if (!moment.proof) failing.push('checkpoint')
    }
    if (failing.length > 0) {
      moment.error = {
        code: 'REGISTRY_DEGRADED',
        message: `this is a best-effort answer: ${failing.join(', ')} degraded`,
      }
      moment.degraded_components = failing
    }
    return {
      moment,
      answers,
      async attested(answer) {
        if (!key || answer.anchor_pending || answer.optouts.some(stands)) return answer
        const { domain, optouts } = answer
        return {
          domain,
          optouts,
          no_optouts_attestation: await signMessage(key, noOptoutsMessage(app, domain, moment)),
        }
      },
      async attestBulk() {
        const names = answers.filter(isAttestedInBulk).map(({ domain }) => domain)
        return key && signMessage(key, bulkMessage(app, names, moment))
      },
    }
  }
}
