// The sandbox's memory across restarts: one JSON line for each change.
import { closeSync, ftruncateSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { OperatorError } from '../errors.ts'

type Journal<Change> = {
  /** Writes the changes as one line, so that a crash keeps all of them or none, and then applies them. */
  commit(changes: Change[]): void
  close(): void
}

const NEWLINE = 0x0a

/** Applies each whole line, and returns how many bytes those lines take. */
function replay<Change>(path: string, apply: (change: Change) => void): number {
  const bytes = readFileSync(path)
  let start = 0
  for (let line = 1, end = bytes.indexOf(NEWLINE); end >= 0; line++, end = bytes.indexOf(NEWLINE, start)) {
    try {
      for (const change of JSON.parse(bytes.toString('utf8', start, end)) as Change[]) apply(change)
    } catch (cause) {
      throw new OperatorError(`line ${line} of ${path} is damaged: restore the file, or use a new data folder`, {
        cause,
      })
    }
    start = end + 1
  }
  return start
}

/**
 * Replays `folder/name` through `apply`. Without a folder nothing is kept. Writes are not synced: they outlive a
 * killed process, which is what a sandbox needs, but not a power cut.
 */
export function openJournal<Change>(
  folder: string | undefined,
  name: string,
  apply: (change: Change) => void,
): Journal<Change> {
  if (folder === undefined) return { commit: (changes) => changes.forEach(apply), close: () => undefined }
  mkdirSync(folder, { recursive: true })
  const path = join(folder, name)
  let file: number | undefined = openSync(path, 'a')
  let length: number
  try {
    length = replay(path, apply)
    ftruncateSync(file, length) // A last line with no newline was torn by a crash, and never acknowledged.
  } catch (error) {
    closeSync(file)
    throw error
  }

  return {
    commit(changes) {
      if (file === undefined) throw new Error(`${path} is closed`)
      if (changes.length === 0) return
      const line = Buffer.from(`${JSON.stringify(changes)}\n`)
      try {
        writeFileSync(file, line)
      } catch (error) {
        ftruncateSync(file, length) // A full disk leaves half a line, which would spoil the next one.
        throw error
      }
      length += line.length
      changes.forEach(apply)
    },
    close() {
      if (file !== undefined) closeSync(file)
      file = undefined
    },
  }
}
