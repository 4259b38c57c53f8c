import { Buffer } from 'node:buffer'
import { once } from 'node:events'
import { mkdir, mkdtemp, readdir, rename, rm, symlink } from 'node:fs/promises'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { describeError, errorCode, OperatorError } from '../errors.ts'
import { randomHex } from '../files.ts'
import { type Stoppable, sleep } from '../loops.ts'

// A claim is a listening Unix socket in `lock/`, so the kernel says whether its process lives. That holds
// for a frozen process and across containers, and is not fooled by a reboot or a reused pid.
type Claim = Stoppable & { name: string }

const CLAIM = /^\d+-[0-9a-f]+$/
const ATTEMPTS = 10
/** A socket's path is cut off at about 104 bytes, of which a claim's name takes up to 24. */
const LONGEST_LOCK_PATH = 76

/** Creates the folder if need be, and keeps every other process out of it until stopped. */
export async function holdDataFolder(path: string): Promise<Stoppable & { path: string }> {
  const folder = resolve(path)
  const locks = join(folder, 'lock')
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 })
    await mkdir(locks, { recursive: true, mode: 0o700 })
    const { stop } = await withShortPath(locks, (shortPath) => claimAlone(locks, shortPath))
    return { path: folder, stop }
  } catch (error) {
    throw new OperatorError(`cannot use ${folder} as the data folder: ${explain(error)}`, { cause: error })
  }
}

const explain = (error: unknown): string =>
  ({
    EEXIST: 'it is a file',
    ENOTDIR: 'a part of that path is a file',
    EACCES: 'this user may not write there',
    EROFS: 'its file system is read-only',
  })[errorCode(error)] ?? describeError(error)

/** Claims first and looks second, so of two that start together at least one sees the other and steps back. */
async function claimAlone(locks: string, shortPath: string): Promise<Claim> {
  for (let attempt = 1; ; attempt++) {
    const claim = await makeClaim(locks, shortPath)
    const rival = await findRival(shortPath, claim.name).catch(async (error) => {
      await claim.stop()
      throw error
    })
    if (!rival) return claim
    await claim.stop()
    if (attempt === ATTEMPTS) {
      throw new Error(`it is in use by process ${Number.parseInt(rival, 10)}; stop that, or choose another folder`)
    }
    await sleep(Math.random() * 100)
  }
}

async function makeClaim(locks: string, shortPath: string): Promise<Claim> {
  const name = `${process.pid}-${randomHex(4)}`
  const server = createServer((socket) => socket.destroy())
  // It gets its name only once it listens: until then a rival would clear it away as dead.
  await once(server.listen(join(shortPath, `${name}.new`)), 'listening')
  server.unref()
  await rename(join(locks, `${name}.new`), join(locks, name))
  return {
    name,
    async stop() {
      await rm(join(locks, name), { force: true }).finally(() => server.close())
    },
  }
}

async function findRival(locks: string, ownName: string): Promise<string | undefined> {
  for (const name of await readdir(locks)) {
    if (name === ownName || !CLAIM.test(name)) continue
    if (await isListening(join(locks, name))) return name
    await rm(join(locks, name), { force: true })
  }
  return undefined
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect({ path })
  try {
    await once(socket, 'connect')
    return true
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(errorCode(error))
  } finally {
    socket.destroy()
  }
}

async function withShortPath<T>(path: string, work: (shortPath: string) => Promise<T>): Promise<T> {
  const fits = (candidate: string): boolean => Buffer.byteLength(candidate) <= LONGEST_LOCK_PATH
  if (fits(path)) return work(path)
  const scratch = await mkdtemp(join(fits(join(tmpdir(), 'akaeon-XXXXXX/lock')) ? tmpdir() : '/tmp', 'akaeon-'))
  try {
    await symlink(path, join(scratch, 'lock'))
    return await work(join(scratch, 'lock'))
  } finally {
    await rm(scratch, { recursive: true, force: true })
  }
}
