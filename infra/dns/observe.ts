// Asks every resolver for a challenge, and works out why one does not see it.
import type { Answer, SoaAnswer, StringAnswer } from 'dns-packet'
import { cleanTxt, judgeValues } from '../../core/challenge.ts'
import { MAX_NAME_LENGTH } from '../../core/domain.ts'
import type { DnsObservation } from '../../schemas/dns.ts'
import { type DnsReply, DnsTimeout, sameName } from './message.ts'
import type { Resolver } from './resolver.ts'

export type Sighting = { observation: DnsObservation; resolver: Resolver; reply?: DnsReply }

const MAX_SHOWN_VALUES = 5
const MAX_SHOWN_LENGTH = 120

/** Whoever runs a zone chooses these bytes, and they end up in a database and on terminals. */
const printable = (text: string): string =>
  text.slice(0, MAX_SHOWN_LENGTH).replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)

export const recordsAt = (reply: DnsReply, name: string): Answer[] =>
  (reply.answers ?? []).filter(
    (record) => record.type !== 'OPT' && record.class === 'IN' && sameName(record.name, name),
  )

/** The value of each TXT record that is at `name` itself. */
export const txtValues = (reply: DnsReply, name: string): string[] =>
  recordsAt(reply, name).flatMap((record) =>
    record.type === 'TXT' ? [cleanTxt([record.data].flat().map(String))] : [],
  )

const soaOf = (reply: DnsReply | undefined): SoaAnswer | undefined =>
  reply?.authorities?.find((record) => record.type === 'SOA')

/** RFC 2308 §5: "no such record" is cached for the smaller of the SOA's TTL and its minimum. */
function cacheSeconds(reply: DnsReply, name: string): number | undefined {
  const [record] = recordsAt(reply, name)
  if (record && 'ttl' in record) return record.ttl
  const soa = soaOf(reply)
  return soa && Math.min(soa.ttl ?? 0, soa.data.minimum ?? 0)
}

type Judgement = Omit<DnsObservation, 'resolver' | 'authenticated'>

async function judge(resolver: Resolver, reply: DnsReply, name: string, expected: string): Promise<Judgement> {
  const answered = (rcode: string | undefined): boolean => rcode === 'NOERROR' || rcode === 'NXDOMAIN'
  if (!answered(reply.rcode)) {
    // If the answer appears once validation is switched off, then validation is what failed.
    const unchecked =
      reply.rcode === 'SERVFAIL'
        ? await resolver.ask({ name, type: 'TXT', checkingDisabled: true }).catch(() => undefined)
        : undefined
    return { result: answered(unchecked?.rcode) ? 'dnssec_failure' : 'server_failure', seen: [reply.rcode] }
  }
  const cached_for_seconds = cacheSeconds(reply, name)
  const alias = recordsAt(reply, name).find((record): record is StringAnswer => record.type === 'CNAME')
  if (alias) return { result: 'cname', seen: [printable(alias.data)], cached_for_seconds }
  const values = reply.rcode === 'NOERROR' ? txtValues(reply, name) : []
  const result = judgeValues(values, expected)
  if (result === 'match') return { result }
  return { result, seen: values.slice(0, MAX_SHOWN_VALUES).map(printable), cached_for_seconds }
}

async function observe(resolver: Resolver, name: string, expected: string): Promise<Sighting> {
  let reply: DnsReply
  try {
    reply = await resolver.ask({ name, type: 'TXT' })
  } catch (error) {
    const result = error instanceof DnsTimeout ? 'timeout' : 'unreachable'
    return { resolver, observation: { resolver: resolver.label, result, authenticated: false } }
  }
  const judgement = await judge(resolver, reply, name, expected)
  return { resolver, reply, observation: { resolver: resolver.label, authenticated: reply.flag_ad, ...judgement } }
}

/** Where the record is if a provider's form appended the zone's name to a name that already had it. */
async function doubledName({ resolver, reply }: Sighting, name: string, expected: string): Promise<string | undefined> {
  const soaName = soaOf(reply)?.name.toLowerCase()
  const zone = soaName?.includes('.') && name.endsWith(`.${soaName}`) ? soaName : name.slice(name.indexOf('.') + 1)
  const doubled = `${name}.${zone}`
  if (doubled.length > MAX_NAME_LENGTH) return undefined
  const found = await resolver.ask({ name: doubled, type: 'TXT' }).catch(() => undefined)
  return found && txtValues(found, doubled).includes(expected) ? doubled : undefined
}

export async function observeChallenge(resolvers: Resolver[], name: string, expected: string): Promise<Sighting[]> {
  const sightings = await Promise.all(resolvers.map((resolver) => observe(resolver, name, expected)))
  const missing = sightings.filter(({ observation }) => observation.result === 'no_record')
  const doubled = missing[0] && (await doubledName(missing[0], name, expected))
  for (const { observation } of doubled ? missing : []) {
    Object.assign(observation, { result: 'doubled_zone', seen: [doubled] })
  }
  return sightings
}
