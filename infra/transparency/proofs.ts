// Proofs for lookups, against the newest anchored checkpoint.
import { applyWithdrawals } from '../../core/answers.ts'
import { toHex } from '../../core/bytes.ts'
import { selfAndAncestors } from '../../core/domain.ts'
import { groupBy } from '../../core/group.ts'
import { type IndexPage, indexEntry, openIndex, pagesFor } from '../../core/log/domain-index.ts'
import { type TileAddress, tileKey } from '../../core/merkle/tiles.ts'
import type { Answer, Bundle, LookupProof } from '../../schemas/evidence.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import type { Evidence } from '../evidence.ts'
import { rememberLast } from '../memo.ts'
import type { Database } from '../postgres/client.ts'
import { anchoredCheckpoint, logStartsOf, readPages } from '../postgres/log.ts'

/** `bundles` are all the visible records of the answers' names and their ancestors. Undefined before the first checkpoint. */
export type Prover = (watermark: Timestamp, answers: Answer[], bundles: Bundle[]) => Promise<LookupProof | undefined>

export function createProver(database: Database, evidence: Evidence): Prover {
  const checkpointAt = rememberLast((watermark: Timestamp) => anchoredCheckpoint(database, watermark))
  // All levels but the lowest come to 4 MB, and every proof passes through them.
  const upperPagesOf = rememberLast(async (_version: number) => new Map<string, IndexPage | undefined>())

  async function loadPages(version: number, wanted: TileAddress[]): Promise<IndexPage[]> {
    const upper = await upperPagesOf(version)
    const missing = wanted.filter((address) => !upper.has(tileKey(address)))
    const read = await readPages(database, version, missing)
    const found = new Map(read.map((page) => [tileKey(page), page]))
    for (const { level, index } of missing) {
      const page = found.get(tileKey({ level, index }))
      // A copy, or each page would keep the whole buffer that it arrived in.
      if (level > 0)
        upper.set(
          tileKey({ level, index }),
          page && { ...page, nodes: new Uint8Array(page.nodes), entries: new Uint8Array() },
        )
    }
    return wanted.flatMap((address) => found.get(tileKey(address)) ?? upper.get(tileKey(address)) ?? [])
  }

  return async (watermark, answers, bundles) => {
    const anchored = await checkpointAt(watermark)
    if (!anchored) return undefined
    const { checkpoint } = anchored
    const domains = [...new Set(answers.flatMap(({ domain }) => selfAndAncestors(domain)))]
    const batchIds = [...new Set(bundles.map(({ batch_id }) => batch_id as string))]
    const [pages, logStarts] = await Promise.all([
      loadPages(checkpoint.sequence, pagesFor(domains)),
      batchIds.length > 0 ? logStartsOf(database, batchIds) : new Map<string, number>(),
    ])
    const index = openIndex(pages)
    if (toHex(index.root()) !== checkpoint.index.root_sha256_hex)
      throw new Error('the index does not match its checkpoint')

    const position = ({ batch_id, merkle_inclusion }: Bundle): number =>
      (logStarts.get(batch_id as string) ?? checkpoint.log.size) + merkle_inclusion.leaf_index
    const isLogged = (bundle: Bundle): boolean => position(bundle) < checkpoint.log.size
    const logged = bundles.filter(isLogged).sort((a, b) => position(a) - position(b))
    const histories = groupBy(logged, ({ canonical_record }) => canonical_record.domain)
    const shown = new Set(answers.flatMap(({ optouts }) => optouts.map(({ submission_id }) => submission_id)))
    return {
      checkpoint,
      anchor: evidence.link(anchored.anchor),
      names: domains.map((domain) => ({
        domain,
        records: (histories.get(domain) ?? []).map((own) =>
          indexEntry(own.canonical_record, own.merkle_inclusion.leaf_hash),
        ),
        ...index.prove(domain),
      })),
      later_records: applyWithdrawals(bundles).filter(
        (bundle) => !isLogged(bundle) && !shown.has(bundle.submission_id),
      ),
    }
  }
}
