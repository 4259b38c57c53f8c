// How far a run has come. It is saved only after what it counts is on disk, so a rerun repeats and loses nothing.
import { createHash } from 'node:crypto'
import { z } from 'zod'
import { VERDICTS } from '../../clients/typescript/verdicts.ts'
import { tryParseJson } from '../../core/json.ts'
import { describeError, OperatorError } from '../../infra/errors.ts'
import { readIfPresent, writeAtomically } from '../../infra/files.ts'
import { count } from '../../schemas/primitives.ts'
import type { InputRecord } from '../input/records.ts'

const runState = z.object({
  version: z.literal(1),
  /** The flags that decide what is written. */
  flags: z.string(),
  run_id: z.string(),
  /** Of an offline run: the checkpoints that it has used. */
  checkpoints: z.array(count).optional(),
  rows: count,
  rows_sha256: z.string(),
  counts: z.record(z.enum(VERDICTS), count),
  output_bytes: count,
  kept_bytes: count,
})
export type RunState = z.infer<typeof runState>

export type Bookmark = {
  earlier: RunState | undefined
  /** Drops the rows that the earlier run did, and throws if they are not the same ones. */
  skipDone(blocks: AsyncIterable<InputRecord[]>): AsyncIterable<InputRecord[]>
  count(rows: InputRecord[]): void
  save(state: Omit<RunState, 'version' | 'flags' | 'rows' | 'rows_sha256'>): Promise<void>
}

export async function openBookmark(file: string, flags: string): Promise<Bookmark> {
  const refuse = (problem: string): never => {
    throw new OperatorError(`cannot resume from ${file}: ${problem}`)
  }
  const text = await readIfPresent(file).catch((error) => refuse(describeError(error)))
  const earlier = text
    ? (runState.safeParse(tryParseJson(text)).data ?? refuse('it is not the state of a check'))
    : undefined
  if (earlier && earlier.flags !== flags) refuse('that run had other flags')
  const hash = createHash('sha256')
  let rows = 0

  function count(done: InputRecord[]): void {
    hash.update(done.map((row) => `${row.text}\n`).join(''))
    rows += done.length
  }

  return {
    earlier,
    count,
    async *skipDone(blocks) {
      const isSame = (): boolean =>
        !earlier || (rows === earlier.rows && hash.copy().digest('hex') === earlier.rows_sha256)
      let isPast = false
      for await (const block of blocks) {
        const done = isPast ? [] : block.slice(0, (earlier?.rows ?? 0) - rows)
        count(done)
        if (done.length === block.length) continue
        if (!isPast && !isSame()) break
        isPast = true
        yield block.slice(done.length)
      }
      if (!isPast && !isSame()) refuse('the input is not the one that run read')
    },
    save: (state) =>
      writeAtomically(
        file,
        JSON.stringify({
          version: 1,
          flags,
          rows,
          rows_sha256: hash.copy().digest('hex'),
          ...state,
        } satisfies RunState),
      ).catch((error) => refuse(describeError(error))),
  }
}
