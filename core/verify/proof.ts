// The checks that show an answer to be complete: nothing that the anchored index holds for a name is left out.
import type { Answer, Bundle, IndexedRecord, LookupProof, Moment } from '../../schemas/evidence.ts'
import type { Timestamp } from '../../schemas/primitives.ts'
import { stands } from '../answers.ts'
import { sequenceTag } from '../arweave/tags.ts'
import { fromHex } from '../bytes.ts'
import { covers, selfAndAncestors } from '../domain.ts'
import { groupBy } from '../group.ts'
import { checkpointProblem } from '../log/checkpoint.ts'
import { indexEntry, verifyNameProof } from '../log/domain-index.ts'
import { statementHash } from '../messages.ts'
import { MINUTE, SECOND } from '../time.ts'
import { CLOCK_SLACK } from './answers.ts'
import { checkBundle } from './bundle.ts'
import type { Context } from './context.ts'
import { minedCheckpoints, requireAnchored, requireSigned } from './documents.ts'
import { requireTrustedKey } from './keys.ts'
import { type Check, invalid, runCheck, undetermined } from './report.ts'

/** How long a registry may take to hear that its next checkpoint was mined. */
export const NEWS_DELAY = 15 * MINUTE

const elapsed = (from: Timestamp, to: Timestamp): number => Date.parse(to) - Date.parse(from)

async function checkCheckpoint(context: Context, { lookup_at, as_of }: Moment, { checkpoint, anchor }: LookupProof) {
  if (as_of) throw invalid('MALFORMED', 'a proof describes the present, and cannot go with as_of')
  requireSigned(context, checkpoint)
  const problem = checkpointProblem(checkpoint)
  if (problem) throw invalid('BAD_CHECKPOINT', problem)
  // A later checkpoint could show as withdrawn what still stood at the lookup.
  if (checkpoint.issued_at > lookup_at || elapsed(lookup_at, anchor.arweave_block_timestamp) > CLOCK_SLACK) {
    throw invalid('BAD_CHECKPOINT', `the checkpoint is later than the lookup of ${lookup_at}`)
  }
  const block = await requireAnchored(context, checkpoint, anchor)
  requireTrustedKey(await context.trust(), checkpoint.registry_signature, block.timestamp, 'block')
  return `${checkpoint.log.size} records, signed by a trusted key and anchored in block ${block.height}`
}

/** An old checkpoint proves only what is old. A registry with something to hide would offer one. */
async function checkFreshness(context: Context, { lookup_at }: Moment, { checkpoint }: LookupProof): Promise<string> {
  const { sequence, complete_through } = checkpoint
  const mined = async (wanted: number) =>
    (await minedCheckpoints(context, [sequenceTag(wanted)])).filter(
      (one) => one.trusted && one.checkpoint.sequence === wanted,
    )

  const hash = statementHash(checkpoint)
  const successors = await mined(sequence + 1)
  const rival =
    (await mined(sequence)).find((other) => statementHash(other.checkpoint) !== hash) ??
    successors.find((next) => next.checkpoint.previous?.sha256 !== hash)
  if (rival) throw invalid('FORKED_LOG', `transaction ${rival.txId} holds a checkpoint that contradicts this one`)

  if (elapsed(complete_through, lookup_at) > context.maxCheckpointAgeMs) {
    const limit = `${context.maxCheckpointAgeMs / SECOND} seconds`
    throw undetermined(
      'STALE_CHECKPOINT',
      `it is complete through ${complete_through}, more than ${limit} before the lookup`,
    )
  }
  const newer = successors.find(({ block }) => elapsed(block.timestamp, lookup_at) > NEWS_DELAY)
  if (newer)
    throw undetermined(
      'STALE_CHECKPOINT',
      `a newer checkpoint was mined at ${newer.block.timestamp}, before the lookup`,
    )
  return 'it is recent enough, and the gateway knows no rival to it'
}

type Known = IndexedRecord & { domain: string }

const known = ({ canonical_record: record, merkle_inclusion }: Bundle): Known => ({
  ...indexEntry(record, merkle_inclusion.leaf_hash),
  domain: record.domain,
})

/** Works out what stands from the index and the later records, and compares the answer with that. */
function requireComplete({ domain, optouts }: Answer, recordsOf: (name: string) => Known[]): void {
  const records = [...selfAndAncestors(domain).flatMap(recordsOf), ...optouts.map(known)]
  const withdrawn = new Set(records.map((record) => `${record.domain} ${record.withdraws_submission_id}`))
  const isStanding = (record: Known): boolean =>
    !record.withdraws_submission_id &&
    covers(record, domain) &&
    !withdrawn.has(`${record.domain} ${record.submission_id}`)

  const shown = optouts.filter(stands).map(known)
  const shownLeaves = new Set(shown.map(({ leaf_hash }) => leaf_hash))
  const missing = records.find((record) => isStanding(record) && !shownLeaves.has(record.leaf_hash))
  if (missing) {
    throw invalid(
      'INCOMPLETE_ANSWER',
      `the answer for ${domain} leaves out opt-out ${missing.submission_id} of ${missing.domain}`,
    )
  }
  const ended = shown.find((record) => covers(record, domain) && !isStanding(record))
  if (ended) throw invalid('STATUS_MISMATCH', `opt-out ${ended.submission_id} is shown as standing, and was withdrawn`)
}

function checkCompleteness({ lookup_at }: Moment, answers: Answer[], proof: LookupProof): string {
  const { index, complete_through } = proof.checkpoint
  const root = fromHex(index.root_sha256_hex)
  const bad = proof.names.find((name) => !verifyNameProof(name, index.depth, root))
  if (bad) throw invalid('BAD_INDEX_PROOF', `the proof for ${bad.domain} does not lead to the anchored index`)
  const attached = [...proof.later_records, ...answers.flatMap(({ optouts }) => optouts)]
  const early = attached.find(({ anchor }) => elapsed(lookup_at, anchor.arweave_block_timestamp) > CLOCK_SLACK)
  if (early) throw invalid('STATUS_MISMATCH', `record ${early.submission_id} was anchored after the lookup`)

  const proved = new Map(proof.names.map((name) => [name.domain, name.records]))
  // Otherwise a withdrawal that was kept out of the log, and so from its publisher's monitor, would end an opt-out.
  const hidden = attached.find(
    ({ anchor, canonical_record, merkle_inclusion }) =>
      anchor.arweave_block_timestamp <= complete_through &&
      proved.get(canonical_record.domain)?.every(({ leaf_hash }) => leaf_hash !== merkle_inclusion.leaf_hash),
  )
  if (hidden) {
    const claim = `the index, complete through ${complete_through}, leaves it out`
    throw invalid('OMITTED_BATCH', `record ${hidden.submission_id} was anchored in time, and ${claim}`)
  }
  const later = groupBy(proof.later_records.map(known), (record) => record.domain)
  function recordsOf(domain: string): Known[] {
    const indexed = proved.get(domain)
    if (!indexed) throw invalid('BAD_INDEX_PROOF', `there is no proof for ${domain}`)
    return [...indexed.map((record) => ({ ...record, domain })), ...(later.get(domain) ?? [])]
  }
  for (const answer of answers) requireComplete(answer, recordsOf)

  const tail = `the ${Math.max(0, elapsed(complete_through, lookup_at)) / SECOND} seconds from then to the lookup`
  const rests = answers.some(({ optouts }) => optouts.some(stands)) ? "the registry's word" : 'the attestation'
  return `no opt-out anchored through ${complete_through} is left out; ${tail} rest on ${rests} alone`
}

export async function checkProof(context: Context, moment: Moment, answers: Answer[]): Promise<Check[]> {
  const { proof } = moment
  if (!proof) {
    const absent = moment.degraded_components
      ? undetermined('REGISTRY_DEGRADED', 'a degraded registry gave no proof')
      : invalid('MISSING_PROOF', 'the reply has no proof: look the name up with proof=true')
    return context.requireProof ? [await runCheck('proof', 'completeness', () => Promise.reject(absent))] : []
  }
  const checks: Check[] = []
  for (const bundle of proof.later_records) checks.push(...(await checkBundle(context, bundle, undefined)))
  const subject = `checkpoint ${proof.checkpoint.sequence}`
  const genuine = await runCheck(subject, 'checkpoint', () => checkCheckpoint(context, moment, proof))
  const fresh =
    genuine.verdict === 'valid'
      ? [await runCheck(subject, 'freshness', () => checkFreshness(context, moment, proof))]
      : []
  return [
    ...checks,
    genuine,
    ...fresh,
    await runCheck(subject, 'completeness', () => checkCompleteness(moment, answers, proof)),
  ]
}
