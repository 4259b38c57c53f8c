const ROWS_AT_A_TIME = 20

/** Returns a function that adds the next rows to `listed`, and says whether there may be more. */
export function rowReader<Row extends { submission_id: string }>(
  list: () => AsyncIterable<Row>,
  listed: Map<string, Row>,
): () => Promise<boolean> {
  let rows: AsyncIterator<Row> | undefined
  return async () => {
    const reading = rows ?? list()[Symbol.asyncIterator]()
    // A generator that has thrown says that it is done, so after a failure the list is read from its start.
    rows = undefined
    for (let added = 0; added < ROWS_AT_A_TIME; ) {
      const next = await reading.next()
      if (next.done) return false
      if (listed.has(next.value.submission_id)) continue
      listed.set(next.value.submission_id, next.value)
      added++
    }
    rows = reading
    return true
  }
}
