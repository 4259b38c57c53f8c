import { closeSync, openSync } from 'node:fs'
import { chown, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { OperatorError } from '../errors.ts'
import { ignoring } from '../files.ts'
import type { Stoppable } from '../loops.ts'
import { type Account, INHERITED_PATH } from './tether.ts'

/** How a program that runs as the account gets at a folder. */
type Access = Stoppable & { path: string; descriptor?: number }

const NOBODY: Account = { uid: 65534, gid: 65534 }

/** Postgres refuses to run as root, so root runs it as the owner of the data, or else as `nobody`. */
export async function postgresAccount(data: string): Promise<Account | undefined> {
  if (process.getuid?.() !== 0) return undefined
  if (process.platform !== 'linux') {
    throw new OperatorError('embedded Postgres cannot run as root here: use an ordinary user, or set DATABASE_URL')
  }
  const found = await stat(data).catch(ignoring('ENOENT'))
  return found && found.uid !== 0 ? { uid: found.uid, gid: found.gid } : NOBODY
}

/** An open descriptor leads the account straight to `folder`, so the folders above it can stay closed. */
export async function grantAccess(folder: string, account?: Account): Promise<Access> {
  if (!account) return { path: folder, stop: async () => undefined }
  if ((await stat(folder)).uid !== account.uid) await handOver(folder, account)
  const descriptor = openSync(folder, 'r')
  return { path: INHERITED_PATH, descriptor, stop: async () => closeSync(descriptor) }
}

/** The folder itself goes last, so that a hand-over that was cut short is done again. */
async function handOver(folder: string, account: Account): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name)
    if (entry.isDirectory()) await handOver(path, account)
    if (entry.isFile()) await chown(path, account.uid, account.gid)
  }
  await chown(folder, account.uid, account.gid)
}
