import { randomBytes } from 'node:crypto'
import { link, open, readFile, rename, rm } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { errorCode } from './errors.ts'

export const randomHex = (bytes: number): string => randomBytes(bytes).toString('hex')

export const userCacheFolder = (): string => process.env.XDG_CACHE_HOME || join(homedir(), '.cache')

/** For `catch`: turns the expected failures into `undefined`, and throws any other. */
export const ignoring =
  (...codes: string[]) =>
  (error: unknown): undefined => {
    if (!codes.includes(errorCode(error))) throw error
  }

export const readIfPresent = (path: string): Promise<string | undefined> =>
  readFile(path, 'utf8').catch(ignoring('ENOENT'))

/** Replaces the file. A crash leaves the old content or the new, never a part of either. */
export function writeAtomically(path: string, content: string | Uint8Array, mode = 0o600): Promise<void> {
  return writeThenPlace(path, content, mode, (draft) => rename(draft, path))
}

/** Reads the file, creating it first if need be. Callers that race all get the same secret. */
export async function keptSecret(path: string, make: () => string | Promise<string>): Promise<string> {
  const kept = await readIfPresent(path)
  if (kept !== undefined) return kept
  // Unlike a rename, a link never replaces a secret that another process already uses.
  await writeThenPlace(path, await make(), 0o600, (draft) => link(draft, path).catch(ignoring('EEXIST')))
  return readFile(path, 'utf8')
}

/** A new name survives a power cut only once its folder is synced. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}

async function writeThenPlace(
  path: string,
  content: string | Uint8Array,
  mode: number,
  place: (draft: string) => Promise<void>,
): Promise<void> {
  const draft = `${path}.${randomHex(6)}.tmp`
  const file = await open(draft, 'wx', mode)
  try {
    await file
      .writeFile(content)
      .then(() => file.sync())
      .finally(() => file.close())
    await place(draft)
  } finally {
    await rm(draft, { force: true })
  }
  await syncFolder(dirname(path))
}
