// Puts a lookup's proof together, from the index at a checkpoint and the records that are visible now.
import type { Answer, Bundle, LookupProof } from '../../schemas/evidence.ts'
import { applyWithdrawals } from '../answers.ts'
import { toHex } from '../bytes.ts'
import { withAncestors } from '../domain.ts'
import { groupBy } from '../group.ts'
import { bucketFor, type DomainIndex, indexEntry } from './domain-index.ts'

export type ProofSource = Pick<LookupProof, 'checkpoint' | 'anchor'> & {
  index: DomainIndex
  /** By batch id. A batch that has no place in the log yet is absent. */
  logStarts: Map<string, number>
}

export const namesToProve = (answers: Pick<Answer, 'domain'>[]): string[] =>
  withAncestors(answers.map(({ domain }) => domain))

/** The same names, each with its bucket in the index. */
export const bucketsToProve = (answers: Pick<Answer, 'domain'>[]): Map<string, number> =>
  new Map(namesToProve(answers).map((domain) => [domain, bucketFor(domain)]))

/** `bundles` are all the visible records of the answers' names and their ancestors. */
export function proveAnswers(
  source: ProofSource,
  answers: Answer[],
  bundles: Bundle[],
  buckets = bucketsToProve(answers),
): LookupProof {
  const { checkpoint, anchor, index, logStarts } = source
  if (toHex(index.root()) !== checkpoint.index.root_sha256_hex) {
    throw new Error('the index does not match its checkpoint')
  }
  const position = ({ batch_id, merkle_inclusion }: Bundle): number =>
    (logStarts.get(batch_id as string) ?? checkpoint.log.size) + merkle_inclusion.leaf_index
  const isLogged = (bundle: Bundle): boolean => position(bundle) < checkpoint.log.size
  const logged = bundles.filter(isLogged).sort((a, b) => position(a) - position(b))
  const histories = groupBy(logged, ({ canonical_record }) => canonical_record.domain)
  const toEntry = (bundle: Bundle) => indexEntry(bundle.canonical_record, bundle.merkle_inclusion.leaf_hash)
  const shown = new Set(answers.flatMap(({ optouts }) => optouts.map(({ submission_id }) => submission_id)))
  return {
    checkpoint,
    anchor,
    names: Array.from(buckets, ([domain, number]) => {
      const { bucket, path } = index.prove(domain, number)
      return { domain, records: histories.get(domain)?.map(toEntry) ?? [], bucket, path }
    }),
    later_records: applyWithdrawals(bundles).filter((bundle) => !isLogged(bundle) && !shown.has(bundle.submission_id)),
  }
}
