// Verdicts from a local copy. Nothing here touches the network.
import { utf8 } from '../../core/bytes.ts'
import { parseDomainOrUrl } from '../../core/domain.ts'
import { policy, scope } from '../../schemas/records.ts'
import { type CopyHeader, readCopy } from './copy.ts'
import { UsageError } from './errors.ts'
import { nameTable } from './name-table.ts'
import { type Entry, type Judgement, judgePolicies, type Purpose, refused } from './verdicts.ts'

export type OfflineChecker = {
  /** Its checkpoint's `complete_through` is the moment that the verdicts describe. */
  header: CopyHeader
  check(input: string): Entry
}

/** From the end of a line's name, past the submission's id, to its scope. */
const TO_SCOPE = ' 01ARZ3NDEKTSV4RRFFQ69G5FAV '.length

/** How a line can end, with the bit of its policy. */
const ENDINGS = scope.options.flatMap((reach) =>
  policy.options.map((name, n) => ({
    bytes: utf8(`${reach} ${name}\n`),
    coversBelow: reach === 'domain',
    bit: 1 << n,
  })),
)

function standsAt(lines: Uint8Array, from: number, part: Uint8Array): boolean {
  for (let at = 0; at < part.length; at++) if (lines[from + at] !== part[at]) return false
  return true
}

export function openCopy(bytes: Uint8Array, { purpose }: { purpose?: Purpose } = {}): OfflineChecker {
  const { header, optouts } = readCopy(bytes)
  const search = nameTable(optouts, policyBit)
  const judgements = Array.from({ length: 2 ** policy.options.length }, (_, bits) =>
    judgePolicies(
      policy.options.filter((_name, n) => bits & (1 << n)),
      purpose,
    ),
  )

  function policyBit(nameEnd: number, isAncestor: boolean): number {
    const from = nameEnd + TO_SCOPE
    const ending = ENDINGS.find(({ bytes }) => standsAt(optouts, from, bytes))
    if (!ending) throw new UsageError('the local copy is damaged: delete it and sync again')
    return ending.coversBelow || !isAncestor ? ending.bit : 0
  }

  return {
    header,
    check(input) {
      const parsed = parseDomainOrUrl(input)
      if (!parsed.ok) return refused(input, parsed.problem)
      const { verdict, policies, other_policies } = judgements[search(parsed.domain)] as Judgement
      const entry: Entry = { input, domain: parsed.domain, verdict, policies }
      if (other_policies) entry.other_policies = other_policies
      return entry
    },
  }
}
