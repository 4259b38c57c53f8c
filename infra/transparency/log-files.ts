// A log's files as an outsider gets them, and a copy of them on disk for a plain file server.
import { mkdir, rename, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { LogFiles } from '../../core/log/reader.ts'
import { SECOND } from '../../core/time.ts'
import { undetermined } from '../../core/verify/report.ts'
import { describeError } from '../errors.ts'
import { randomHex, writeAtomically } from '../files.ts'
import { requestPatiently } from '../http.ts'

/** 256 entries of the largest record, with room to spare. */
const MAX_FILE_BYTES = 1024 * 1024

export const fetchFrom =
  (logUrl: string): LogFiles['fetch'] =>
  async (path) => {
    const { status, body } = await requestPatiently(`${logUrl}/${path}`, {
      timeoutMs: 30 * SECOND,
      maxBytes: MAX_FILE_BYTES,
    }).catch((error) => {
      throw undetermined('LOG_UNAVAILABLE', `${path}: ${describeError(error)}`)
    })
    if (status !== 200 && status !== 404)
      throw undetermined('LOG_UNAVAILABLE', `${path}: the server answered ${status}`)
    return status === 200 ? body : undefined
  }

export const saveTo =
  (folder: string): NonNullable<LogFiles['keep']> =>
  async (path, bytes) => {
    await mkdir(dirname(join(folder, path)), { recursive: true })
    await writeAtomically(join(folder, path), bytes, 0o644)
  }

export type LogCopy = {
  keep: NonNullable<LogFiles['keep']>
  publish(note: Uint8Array): Promise<void>
  discard(): Promise<void>
}

/** A fork's tiles fit its own checkpoint too, so they wait aside until the whole log has been judged. */
export function stageCopy(folder: string): LogCopy {
  const aside = join(folder, `.incoming-${randomHex(6)}`)
  const paths: string[] = []
  return {
    async keep(path, bytes) {
      await saveTo(aside)(path, bytes)
      paths.push(path)
    },
    async publish(note) {
      for (const path of paths) {
        await mkdir(dirname(join(folder, path)), { recursive: true })
        await rename(join(aside, path), join(folder, path))
      }
      // Last, so that it never names a tile that is not there yet.
      await saveTo(folder)('checkpoint', note)
    },
    discard: () => rm(aside, { recursive: true, force: true }),
  }
}
