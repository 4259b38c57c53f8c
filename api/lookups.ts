// Answers for names at one moment, and the signatures on the empty ones.
import { answerer, stands } from '../core/answers.ts'
import { selfAndAncestors } from '../core/domain.ts'
import { bulkMessage, noOptoutsMessage } from '../core/messages.ts'
import { signMessage } from '../core/signing.ts'
import { isAttestedInBulk } from '../core/verify/answers.ts'
import { rememberLast } from '../infra/memo.ts'
import { databaseNow } from '../infra/postgres/client.ts'
import { degradedComponents } from '../infra/postgres/health.ts'
import { advanceWatermark, MAX_WATERMARK_LAG_SECONDS } from '../infra/postgres/watermark.ts'
import type { Answer, Moment } from '../schemas/evidence.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import type { RegistrySignature } from '../schemas/records.ts'
import { degraded } from './errors.ts'
import { badField } from './input.ts'
import type { ApiDeps } from './route.ts'

export type LookupOptions = { includeWithdrawn: boolean; asOf: Timestamp | undefined }

export type View = {
  moment: Moment
  answer(domain: string): Answer
  /** Adds the attestation, if nothing stands or is about to. */
  attested(answer: Answer): Promise<Answer>
  attestBulk(answers: Answer[]): Promise<RegistrySignature | undefined>
}

export function createLookups({ database, evidence, keyring, settings }: ApiDeps) {
  const { app, network } = settings.realm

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

  async function read(domains: string[], asOf: Timestamp | undefined) {
    const selection = { domains: [...new Set(domains.flatMap(selfAndAncestors))] }
    let holdings = await evidence.read(selection, asOf)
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

  return async (domains: string[], { includeWithdrawn, asOf }: LookupOptions): Promise<View> => {
    const holdings = await read(domains, asOf)
    const { key, failing } = await conditionsAt(holdings.watermark)
    const moment: Moment = { lookup_at: holdings.watermark, as_of: asOf, registry_version: 'v1', network }
    if (failing.length > 0) {
      moment.error = {
        code: 'REGISTRY_DEGRADED',
        message: `this is a best-effort answer: ${failing.join(', ')} degraded`,
      }
      moment.degraded_components = failing
    }
    return {
      moment,
      answer: answerer(holdings, includeWithdrawn),
      async attested(answer) {
        if (!key || answer.anchor_pending || answer.optouts.some(stands)) return answer
        return {
          ...answer,
          no_optouts_attestation: await signMessage(key, noOptoutsMessage(app, answer.domain, moment)),
        }
      },
      async attestBulk(answers) {
        const names = answers.filter(isAttestedInBulk).map(({ domain }) => domain)
        return key && signMessage(key, bulkMessage(app, names, moment))
      },
    }
  }
}
