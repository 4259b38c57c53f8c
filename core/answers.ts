// From the records under a name and its ancestors to the answer that a lab gets.
import type { Answer, Bundle } from '../schemas/evidence.ts'
import type { CanonicalRecord } from '../schemas/records.ts'
import { covers, selfAndAncestors } from './domain.ts'
import { groupBy } from './group.ts'
import { withdrawnBy } from './records.ts'

/** The registry at one moment, as far as some names go. */
export type Holdings = {
  /** Visible records, each with the status "anchored". */
  bundles: Bundle[]
  /** Records whose anchor may already be in a block, though they are not visible yet. */
  inFlight: CanonicalRecord[]
}

/** Marks each opt-out whose withdrawal is among the bundles. */
export function applyWithdrawals(bundles: Bundle[]): Bundle[] {
  const withdrawals = new Map(bundles.map(({ canonical_record: record }) => [withdrawnBy(record), record]))
  return bundles.map((bundle) => {
    const withdrawal = withdrawals.get(bundle.submission_id)
    return withdrawal?.type === 'domain_optout_withdrawal'
      ? { ...bundle, status: 'withdrawn', withdrawn_at: withdrawal.withdrawn_at }
      : bundle
  })
}

function byDomain<T>(items: T[], recordOf: (item: T) => CanonicalRecord): (domain: string) => T[] {
  const groups = groupBy(items, (item) => recordOf(item).domain)
  return (domain) =>
    groups.size === 0
      ? []
      : selfAndAncestors(domain).flatMap((name) => groups.get(name)?.filter((it) => covers(recordOf(it), domain)) ?? [])
}

export const stands = ({ status, canonical_record }: Bundle): boolean =>
  status === 'anchored' && canonical_record.type === 'domain_optout'

/** Returns a function that answers for one name: its own records first, then each ancestor's. */
export function answerer({ bundles, inFlight }: Holdings, includeWithdrawn: boolean): (domain: string) => Answer {
  if (bundles.length + inFlight.length === 0) return (domain) => ({ domain, optouts: [] })
  const shown = applyWithdrawals(bundles).filter((bundle) => includeWithdrawn || stands(bundle))
  const visible = byDomain(shown, (bundle) => bundle.canonical_record)
  const coming = byDomain(
    inFlight.filter(({ type }) => type === 'domain_optout'),
    (record) => record,
  )
  return (domain) => ({ domain, optouts: visible(domain), ...(coming(domain).length > 0 && { anchor_pending: true }) })
}
