// Signing a checkpoint, and the rules of the chain that checkpoints form.
import type { Checkpoint, LoggedBatch } from '../../schemas/checkpoint.ts'
import type { Realm } from '../../schemas/records.ts'
import { fromBase64, toBase64, utf8 } from '../bytes.ts'
import { CHECKPOINT_TYPE } from '../document-types.ts'
import { statementHash } from '../messages.ts'
import { type SigningKey, signStatement } from '../signing.ts'
import { type LogHead, noteText, signsNote } from './note.ts'

type Content = Pick<Checkpoint, 'issued_at' | 'complete_through' | 'index' | 'batches'> & {
  log: LogHead
  previous: { checkpoint: Checkpoint; txId: string } | undefined
}

export async function signCheckpoint(key: SigningKey, { app, network }: Realm, content: Content): Promise<Checkpoint> {
  const { issued_at, complete_through, index, batches, log, previous } = content
  return signStatement(key, {
    version: 1,
    type: CHECKPOINT_TYPE,
    sequence: (previous?.checkpoint.sequence ?? 0) + 1,
    previous: previous ? { sha256: statementHash(previous.checkpoint), arweave_tx_id: previous.txId } : null,
    issued_at,
    complete_through,
    log: { ...log, note_signature: toBase64(await key.sign(utf8(noteText(log)))) },
    index,
    batches,
    app,
    network,
  })
}

const endOf = ({ log_start, leaf_count }: LoggedBatch): number => log_start + leaf_count

/** What is wrong with a checkpoint on its own, apart from its signature. */
export function checkpointProblem({ log, batches, complete_through, issued_at, registry_signature }: Checkpoint) {
  if (complete_through > issued_at) return 'it claims to be complete through a time after it was issued'
  if (!signsNote(registry_signature.public_key, log, fromBase64(log.note_signature)))
    return 'its note_signature does not verify'
  const adjoin = batches.every((batch, n) => endOf(batch) === (batches[n + 1]?.log_start ?? log.size))
  return adjoin ? undefined : "its batches' ranges do not adjoin up to the log's size"
}

/** Why `next` cannot follow `previous`, or be the first. Only a replay can tell whether the roots are right. */
export function chainProblem(previous: Checkpoint | undefined, next: Checkpoint): string | undefined {
  const sequence = (previous?.sequence ?? 0) + 1
  if (next.sequence !== sequence) return `checkpoint ${sequence} must come first`
  if (next.previous?.sha256 !== (previous && statementHash(previous)))
    return 'it names another checkpoint as its predecessor'
  if ((next.batches[0]?.log_start ?? next.log.size) !== (previous?.log.size ?? 0)) {
    return 'its batches do not begin where the previous log ended'
  }
  if (previous && next.log.origin !== previous.log.origin) return "it changes the log's origin"
  return previous && next.complete_through < previous.complete_through ? 'its complete_through goes back' : undefined
}
