import { z } from 'zod'
import { depthOf, parseDomain, refuseDomain } from '../../core/domain.ts'
import { isAttestedInBulk } from '../../core/verify/answers.ts'
import { type Answer, type BulkReply, bulkReply, type LookupReply, lookupReply } from '../../schemas/evidence.ts'
import { errorReply } from '../../schemas/replies.ts'
import { bulkRequest, lookupQuery, MAX_PROVED_NAMES } from '../../schemas/requests.ts'
import type { Place } from '../capacity.ts'
import { RETRY_SOON } from '../errors.ts'
import { type JsonReply, once } from '../idempotency.ts'
import { badField, optionalTime, requireDomain } from '../input.ts'
import { createLookups, type LookupOptions } from '../lookups.ts'
import { type ApiContext, type ApiDeps, type Route, route } from '../route.ts'

const MAX_BULK_BYTES = 1024 * 1024
/** Roughly what a name or an ancestor takes: in the query, or in the reply's proof. */
const [QUERY_BYTES, PROOF_BYTES] = [256, 1024]
const DEGRADED = 'REGISTRY_DEGRADED, with the best-effort answer if there is one.'

const optionsOf = (input: Omit<z.infer<typeof lookupQuery>, 'domain'>): LookupOptions => ({
  includeWithdrawn: input.include_withdrawn ?? false,
  asOf: optionalTime('as_of', input.as_of),
  proof: input.proof ?? false,
})

const toReply = (reply: LookupReply | BulkReply): JsonReply => ({
  status: reply.error ? 503 : 200,
  json: JSON.stringify(reply),
})

const send = (c: ApiContext, { status, json, replayed }: JsonReply): Response =>
  c.body(json, status, {
    'Content-Type': 'application/json',
    ...(status === 503 && { ...RETRY_SOON, 'Cache-Control': 'no-store' }),
    ...(replayed && { 'Idempotent-Replayed': 'true' }),
  })

/** The work grows with the names' depth, which the size of the body does not show. */
function weigh(domains: string[], { proof }: LookupOptions): number {
  const names = domains.reduce((sum, domain) => sum + depthOf(domain), 0)
  if (proof && names > MAX_PROVED_NAMES) {
    const problem = `with their parent domains they are ${names} names, and a proof takes ${MAX_PROVED_NAMES}`
    throw badField('domains', `${problem}: send them in several requests`)
  }
  return names * (proof ? PROOF_BYTES : QUERY_BYTES)
}

export function labRoutes(deps: ApiDeps): Route[] {
  const look = createLookups(deps)

  async function bulk(inputs: unknown[], options: LookupOptions, reserve: Place['reserve']): Promise<BulkReply> {
    const parsed = inputs.map((input) =>
      typeof input === 'string' ? parseDomain(input) : refuseDomain('a domain is a string'),
    )
    const names = parsed.flatMap((entry) => (entry.ok ? [entry.domain] : []))
    reserve(weigh(names, options))
    const view = await look(names, options)
    const results: BulkReply['results'] = []
    let next = 0
    for (const [index, entry] of parsed.entries()) {
      const answer = entry.ok ? view.answers[next++] : undefined
      if (answer) results.push(isAttestedInBulk(answer) ? answer : await view.attested(answer))
      else if (!entry.ok)
        results.push({ domain: inputs[index], error: { code: 'INVALID_DOMAIN', message: entry.problem } })
    }
    return { ...view.moment, results, bulk_attestation: await view.attestBulk() }
  }

  return [
    route({
      operation: 'lookup',
      method: 'get',
      path: '/v1/lookup',
      summary: 'The opt-outs that cover a name, or a signed statement that there are none',
      audience: 'lab',
      limit: 'lookup',
      query: lookupQuery,
      replies: { 200: ['Log this reply verbatim.', lookupReply], 503: [DEGRADED, z.union([lookupReply, errorReply])] },
      async handle(c, { query }) {
        const domain = requireDomain(parseDomain(query.domain))
        const view = await look([domain], optionsOf(query))
        // Not two spreads, which showed in the profile of this route.
        return send(c, toReply(Object.assign({}, view.moment, await view.attested(view.answers[0] as Answer))))
      },
    }),
    route({
      operation: 'bulkLookup',
      method: 'post',
      path: '/v1/lookup/bulk',
      summary: 'The same for up to 1,000 names, with one attestation for all that have no opt-out',
      audience: 'lab',
      limit: 'bulk',
      body: { schema: bulkRequest, maxBytes: MAX_BULK_BYTES },
      headers: { 'Idempotency-Key': 'The same token, key and body get the same reply for 24 hours.' },
      replies: {
        200: ['One result for each input, in order.', bulkReply],
        409: ['The Idempotency-Key was used with another body.'],
        503: [DEGRADED, z.union([bulkReply, errorReply])],
      },
      async handle(c, { body: { domains, ...rest }, caller, reserve }) {
        const options = optionsOf(rest)
        const request = { tokenId: caller.id, key: c.req.header('idempotency-key'), body: [domains, options] }
        return send(c, await once(deps.database, request, async () => toReply(await bulk(domains, options, reserve))))
      },
    }),
  ]
}
