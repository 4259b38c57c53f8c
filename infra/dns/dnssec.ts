// Collects the signed record sets from a challenge up to the root. The resolvers validate; we keep the evidence.
import dns, { type Answer } from 'dns-packet'
import type { DnsReply, Question } from './message.ts'
import { recordsAt, type Sighting } from './observe.ts'

/** `wire` is a DNS message whose answer section is the set and its RRSIGs. */
export type SignedSet = { name: string; type: Question['type']; wire: Uint8Array }

const MAX_ZONES = 10

function signedSet(reply: DnsReply, { name, type }: Question): { set: SignedSet; signer: string } | undefined {
  const records = recordsAt(reply, name)
  const signatures = records.filter((record) => record.type === 'RRSIG').filter(({ data }) => data.typeCovered === type)
  const [signature] = signatures
  if (!signature) return undefined
  // With the signed TTL and a fixed order, the same set gives the same bytes and is stored once.
  const answers = [...records.filter((record) => record.type === type), ...signatures]
    .map((record) => ({ ...record, name, ttl: signature.data.originalTTL }) as Answer)
    .sort((a, b) => dns.encode({ answers: [a] }).compare(dns.encode({ answers: [b] })))
  const wire = dns.encode({ type: 'response', id: 0, answers })
  return { set: { name, type, wire }, signer: signature.data.signersName.toLowerCase() }
}

/** As much of the chain as a resolver gives: the TXT set, then each zone's DNSKEY and DS. Empty if the zone is unsigned. */
export async function collectChain(sightings: Sighting[], name: string): Promise<SignedSet[]> {
  const validating = sightings.find(({ observation }) => observation.authenticated) ?? sightings[0]
  let link = validating?.reply && signedSet(validating.reply, { name, type: 'TXT' })
  if (!validating || !link) return []

  const fetchSet = (question: Question) =>
    validating.resolver
      .ask(question)
      .then((reply) => signedSet(reply, question))
      .catch(() => undefined)

  const chain: SignedSet[] = []
  for (let zones = 0; link && zones < MAX_ZONES; zones++) {
    const zone: string = link.signer
    const keys = await fetchSet({ name: zone, type: 'DNSKEY' })
    chain.push(link.set, ...(keys ? [keys.set] : []))
    link = zone === '.' ? undefined : await fetchSet({ name: zone, type: 'DS' })
  }
  return chain
}
