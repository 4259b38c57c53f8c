import { open } from 'node:fs/promises'
import { type AuditOptions, createAuditChain, sealOf } from '../../clients/typescript/audit-rows.ts'
import type { CopyHeader, Looked } from '../../clients/typescript/index.ts'
import { tryParseJson } from '../../core/json.ts'
import { describeError, OperatorError } from '../../infra/errors.ts'
import { ignoring } from '../../infra/files.ts'
import { MAX_LINE_BYTES } from '../input/lines.ts'
import { openSink } from './sink.ts'

export type AuditFile = {
  lookup(looked: Looked): Promise<void>
  offline(header: CopyHeader): Promise<void>
  head(): string | null
  close(): Promise<void>
}

const ROW_START = '{"lookup_id":"'

/** The start of one row, and no more. Whatever was finished is evidence, and must not be cut off. */
const isTorn = (text: string): boolean =>
  ROW_START.startsWith(text.slice(0, ROW_START.length)) && !/\r|"row_sha256":"\w+"\}/.test(text) && !tryParseJson(text)

/** Where the last whole row ends, and its hash. A row that a crash tore was never acted on, and is dropped. */
async function findEnd(path: string): Promise<{ size: number; head?: string; newline?: boolean }> {
  const file = await open(path, 'r').catch(ignoring('ENOENT'))
  if (!file) return { size: 0 }
  try {
    const { size } = await file.stat()
    for (let length = Math.min(size, 4096); ; length = Math.min(size, length * 8)) {
      const tail = (await file.read(Buffer.alloc(length), 0, length, size - length)).buffer.toString('latin1')
      const end = tail.lastIndexOf('\n') + 1
      const [whole, rest] = [tail.slice(0, end).trimEnd(), tail.slice(end)]
      if (!whole.includes('\n') && length < size && length < 2 * MAX_LINE_BYTES) continue
      const sealIn = (line: string) => sealOf(Buffer.from(line, 'latin1').toString().trim())
      if (sealIn(rest)?.holds) return { size, head: sealIn(rest)?.hash, newline: true }
      const last = sealIn(whole.slice(whole.lastIndexOf('\n') + 1))
      if ((whole && !last?.holds) || !isTorn(rest)) throw new Error('it does not end in a row of an audit log')
      return { size: size - rest.length, head: last?.hash }
    }
  } finally {
    await file.close()
  }
}

/** Appends to the log. Rows are on disk before their verdicts are given out. */
export async function openAuditFile(path: string, options: AuditOptions): Promise<AuditFile> {
  const { size, head, newline } = await findEnd(path).catch((error) => {
    throw new OperatorError(`cannot append to ${path}: ${describeError(error)}`)
  })
  const [sink, chain] = [await openSink(path, size), createAuditChain({ ...options, head })]
  if (newline) await sink.write('\n')
  let written = await sink.settle()
  async function append(rows: string): Promise<void> {
    await sink.write(rows)
    written += Buffer.byteLength(rows)
    if ((await sink.settle()) > written)
      throw new OperatorError(`another run is writing to ${path}: give each run a log of its own`)
  }
  return {
    lookup: (looked) => append(chain.lookup(looked)),
    offline: (header) => append(chain.offline(header)),
    head: chain.head,
    close: sink.close,
  }
}
