import { appendFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { failWith } from '../../infra/errors.ts'

export type Sink = {
  write(text: string): Promise<void>
  /** Makes what was written durable, and returns its size. */
  settle(): Promise<number>
  close(): Promise<void>
}

/** Whoever read standard output has gone, as after `| head`. */
export class ReaderGone extends Error {}

const standardOutput: Sink = {
  write: (text) =>
    new Promise((resolve, reject) =>
      process.stdout.write(text, (error) => (error ? reject(new ReaderGone()) : resolve())),
    ),
  settle: async () => 0,
  close: async () => undefined,
}

/** A file, cut to its first `keepBytes` and then appended to, or standard output for "-". */
export async function openSink(path: string, keepBytes = 0): Promise<Sink> {
  if (path === '-') return standardOutput
  const refuse = failWith(`cannot write ${path}`)
  const file = await open(path, 'a').catch(refuse)
  const found = await file.stat()
  if (found.size < keepBytes) refuse('it is shorter than when the run was interrupted')
  if (found.isFile()) await file.truncate(keepBytes)
  return {
    // The check has nothing else to do meanwhile, and a trip to the thread pool takes longer than the write.
    async write(text) {
      try {
        appendFileSync(file.fd, text)
      } catch (error) {
        refuse(error)
      }
    },
    settle: async () => (found.isFile() ? file.sync().then(async () => (await file.stat()).size, refuse) : 0),
    close: () => file.close(),
  }
}
