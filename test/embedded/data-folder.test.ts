import { readdir, readFile, stat, writeFile } from 'node:fs/promises'
import { join, relative } from 'node:path'
import { expect, test } from 'vitest'
import { holdDataFolder } from '../../infra/embedded/data-folder.ts'
import { OperatorError } from '../../infra/errors.ts'
import { keptSecret, randomHex, writeAtomically } from '../../infra/files.ts'
import { scratchFolder, stoppedAfterTest } from './helpers.ts'

const modeOf = async (path: string): Promise<number> => (await stat(path)).mode & 0o777

test('creates a private folder and returns its absolute path', async () => {
  const path = join(await scratchFolder(), 'new/data')
  const held = stoppedAfterTest(await holdDataFolder(relative('.', path)))
  expect(held.path).toBe(path)
  expect(await modeOf(path)).toBe(0o700)
})

test.each([
  ['short', 'data'],
  ['too long for a socket', 'deep'.repeat(40)],
])('refuses a held folder until it is let go, when its path is %s', async (_, name) => {
  const path = join(await scratchFolder(), name)
  const first = await holdDataFolder(path)
  await expect(holdDataFolder(path)).rejects.toThrow(`in use by process ${process.pid}`)
  await first.stop()
  stoppedAfterTest(await holdDataFolder(path))
})

test('gives the folder to exactly one of several that start together', async () => {
  const path = await scratchFolder()
  const outcomes = await Promise.allSettled([1, 2, 3, 4].map(() => holdDataFolder(path).then(stoppedAfterTest)))
  expect(outcomes.filter(({ status }) => status === 'fulfilled')).toHaveLength(1)
})

test('says so when the path is a file', async () => {
  const file = join(await scratchFolder(), 'file')
  await writeFile(file, '')
  await expect(holdDataFolder(file)).rejects.toThrow(OperatorError)
  await expect(holdDataFolder(file)).rejects.toThrow('it is a file')
  await expect(holdDataFolder(join(file, 'data'))).rejects.toThrow('a part of that path is a file')
})

test('callers that race for a secret all get the one that is kept', async () => {
  const folder = await scratchFolder()
  const path = join(folder, 'secret')
  const secrets = await Promise.all([1, 2, 3, 4].map(() => keptSecret(path, () => randomHex(8))))
  expect(new Set([...secrets, await keptSecret(path, () => 'unused')]).size).toBe(1)
  expect(await modeOf(path)).toBe(0o600)
  expect(await readdir(folder)).toEqual(['secret'])
})

test('an atomic write replaces the content and makes the file private', async () => {
  const path = join(await scratchFolder(), 'file')
  await writeFile(path, 'old', { mode: 0o644 })
  await writeAtomically(path, 'new')
  expect(await readFile(path, 'utf8')).toBe('new')
  expect(await modeOf(path)).toBe(0o600)
})
