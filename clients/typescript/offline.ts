// Verdicts from a local copy. Nothing here touches the network.
import { parseDomainOrUrl } from '../../core/domain.ts'
import { type Policy, policy } from '../../schemas/records.ts'
import { type CopyHeader, optoutLines, readCopy } from './copy.ts'
import { type Entry, type Judgement, judgePolicies, type Purpose, refused } from './verdicts.ts'

export type OfflineChecker = {
  /** Its checkpoint's `complete_through` is the moment that the verdicts describe. */
  header: CopyHeader
  check(input: string): Entry
}

// A name's bits: one for each policy that covers the name itself, and above them one for each that covers names below.
const POLICY_COUNT = policy.options.length
const POLICY_BITS = 2 ** POLICY_COUNT - 1

export function openCopy(bytes: Uint8Array, { purpose }: { purpose?: Purpose } = {}): OfflineChecker {
  const { header, optouts } = readCopy(bytes)
  const bitsByName = new Map<string, number>()
  for (const lines of optoutLines(optouts)) {
    for (const line of lines) {
      const [domain = '', , scope, name] = line.split(' ')
      const bit = 1 << policy.options.indexOf(name as Policy)
      bitsByName.set(domain, (bitsByName.get(domain) ?? 0) | bit | (scope === 'domain' ? bit << POLICY_COUNT : 0))
    }
  }
  const judgements = Array.from({ length: POLICY_BITS + 1 }, (_, bits) =>
    judgePolicies(
      policy.options.filter((_name, n) => bits & (1 << n)),
      purpose,
    ),
  )

  function bitsOf(domain: string): number {
    let bits = (bitsByName.get(domain) ?? 0) & POLICY_BITS
    const last = domain.lastIndexOf('.')
    for (let dot = domain.indexOf('.'); dot < last; dot = domain.indexOf('.', dot + 1)) {
      bits |= (bitsByName.get(domain.slice(dot + 1)) ?? 0) >> POLICY_COUNT
    }
    return bits
  }

  return {
    header,
    check(input) {
      const parsed = parseDomainOrUrl(input)
      if (!parsed.ok) return refused(input, parsed.problem)
      const { verdict, policies, other_policies } = judgements[bitsOf(parsed.domain)] as Judgement
      const entry: Entry = { input, domain: parsed.domain, verdict, policies }
      if (other_policies) entry.other_policies = other_policies
      return entry
    },
  }
}
