import { z } from 'zod'
import { count } from './primitives.ts'

const dnsResult = z.enum([
  'match',
  'no_record',
  'wrong_value',
  'missing_prefix',
  'doubled_zone',
  'cname',
  'dnssec_failure',
  'server_failure',
  'timeout',
  'unreachable',
])
export type DnsResult = z.infer<typeof dnsResult>

/** What one resolver said about a challenge. */
export const dnsObservation = z
  .object({
    resolver: z.string(),
    result: dnsResult,
    authenticated: z.boolean().describe('The AD flag: the resolver validated the answer with DNSSEC.'),
    seen: z.array(z.string()).optional().describe('What was there instead, shortened, with odd bytes escaped.'),
    cached_for_seconds: count.optional().describe('How long the resolver may keep giving this answer.'),
    advice: z.string().optional(),
  })
  .meta({ id: 'DnsObservation' })
export type DnsObservation = z.infer<typeof dnsObservation>
