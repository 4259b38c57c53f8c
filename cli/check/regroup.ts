import type { InputRecord } from '../input/records.ts'
import type { Judge } from './judges.ts'

/** A crawl repeats its hosts, so filling a request can take many rows. This is how much of them may wait for it. */
const MAX_WAITING_CHARACTERS = 16 * 1024 * 1024
const ROW_OVERHEAD = 100

/** Regroups rows so that each group fills one request, since requests are what the rate limits count. */
export async function* regroup(
  blocks: AsyncIterable<InputRecord[]>,
  inputOf: (row: InputRecord) => string,
  { overflows }: Judge,
): AsyncIterable<InputRecord[]> {
  if (!overflows) return yield* blocks
  let group: InputRecord[] = []
  let characters = 0
  for await (const block of blocks) {
    for (const row of block) {
      while (characters > MAX_WAITING_CHARACTERS || (!row.problem && overflows(inputOf(row)))) {
        yield group
        group = []
        characters = 0
      }
      group.push(row)
      characters += row.text.length + ROW_OVERHEAD
    }
  }
  yield group
}
