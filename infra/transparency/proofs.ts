// Proofs for lookups, against the newest anchored checkpoint.
import { type IndexPage, openIndex, pagesOver } from '../../core/log/domain-index.ts'
import { bucketsToProve, proveAnswers } from '../../core/log/prove.ts'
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
  const upperPagesOf = rememberLast(async (_version: number) => new Map<number, IndexPage | undefined>())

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
    const batchIds = [...new Set(bundles.map(({ batch_id }) => batch_id as string))]
    const buckets = bucketsToProve(answers)
    const [pages, logStarts] = await Promise.all([
      loadPages(checkpoint.sequence, pagesOver(buckets.values())),
      batchIds.length > 0 ? logStartsOf(database, batchIds) : new Map<string, number>(),
    ])
    const source = { checkpoint, anchor: evidence.link(anchored.anchor), index: openIndex(pages), logStarts }
    return proveAnswers(source, answers, bundles, buckets)
  }
}
