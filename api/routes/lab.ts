import { z } from 'zod'
import { parseDomain, refuseDomain } from '../../core/domain.ts'
import { isAttestedInBulk } from '../../core/verify/answers.ts'
import { type Answer, type BulkReply, bulkReply, type LookupReply, lookupReply } from '../../schemas/evidence.ts'
import { errorReply } from '../../schemas/replies.ts'
import { bulkRequest, lookupQuery } from '../../schemas/requests.ts'
import type { Place } from '../capacity.ts'
import { RETRY_SOON } from '../errors.ts'
import { type JsonReply, once } from '../idempotency.ts'
import { optionalTime, requireDomain } from '../input.ts'
import { weighAnswers, weighNames } from '../lookup-weight.ts'
import { createLookups, type LookupOptions } from '../lookups.ts'
import { type ApiContext, type ApiDeps, type Route, route } from '../route.ts'

const MAX_BULK_BYTES = 1024 * 1024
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

export function labRoutes(deps: ApiDeps): Route[] {
  const look = createLookups(deps)

  async function bulk(inputs: unknown[], options: LookupOptions, reserve: Place['reserve']): Promise<BulkReply> {
    const parsed = inputs.map((input) =>
      typeof input === 'string' ? parseDomain(input) : refuseDomain('a domain is a string'),
    )
    const names = parsed.flatMap((entry) => (entry.ok ? [entry.domain] : []))
    const namesWeight = weighNames(names, options.proof)
    reserve(namesWeight)
    const view = await look(names, options)
    reserve(namesWeight + weighAnswers(view.answers))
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
      async handle(c, { query, reserve }) {
        const domain = requireDomain(parseDomain(query.domain))
        const view = await look([domain], optionsOf(query))
        reserve(weighAnswers(view.answers))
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
        400: ['The request is malformed, or REPLY_TOO_LARGE: send the names in several requests.'],
        409: ['The Idempotency-Key was used with another body.'],
        503: [DEGRADED, z.union([bulkReply, errorReply])],
      },
      async handle(c, { body: { domains, ...rest }, caller, reserve }) {
        const options = optionsOf(rest)
        const request = { tokenId: caller.id, key: c.req.header('idempotency-key'), body: [domains, options], reserve }
        return send(c, await once(deps.database, request, async () => toReply(await bulk(domains, options, reserve))))
      },
    }),
  ]
}
