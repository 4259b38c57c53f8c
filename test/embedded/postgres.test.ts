import { mkdir, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { startPostgres } from '../../infra/embedded/postgres.ts'
import { createLog } from '../../infra/log.ts'
import { isRunning, listeningAddresses, PATIENTLY, pidIn, query, scratchFolder, stoppedAfterTest } from './helpers.ts'

const log = createLog('silent')

test('serves loopback only, to the holder of the password, from under a private folder', async () => {
  const parent = await scratchFolder()
  const { url } = stoppedAfterTest(await startPostgres(join(parent, 'my data'), log))
  const names = "'fsync', 'listen_addresses', 'max_connections', 'server_encoding', 'unix_socket_directories'"
  const settings = await query(url, `select json_object_agg(name, setting) s from pg_settings where name in (${names})`)
  expect(settings).toEqual([
    {
      s: {
        fsync: 'on',
        listen_addresses: '127.0.0.1',
        max_connections: '600',
        server_encoding: 'UTF8',
        unix_socket_directories: '',
      },
    },
  ])
  await query(url, 'create database another')
  await expect(query(url.replace('@', 'wrong@'), 'select 1')).rejects.toThrow('password authentication failed')
  await expect(query(url.replace(/:\w+@/, '@'), 'select 1')).rejects.toThrow(/password/i)
  expect(new URL(url).password).toMatch(/^[0-9a-f]{48}$/)
  if (process.platform === 'linux') expect(listeningAddresses(url)).toEqual(['127.0.0.1'])
  expect((await stat(parent)).mode & 0o777).toBe(0o700)
})

test('keeps its data through an interrupted setup, a crash, and a pid file that names another program', async () => {
  const folder = await scratchFolder()
  const pidFile = join(folder, 'postgres/postmaster.pid')
  await mkdir(join(folder, 'postgres.draft-killed/data'), { recursive: true })
  const first = stoppedAfterTest(await startPostgres(folder, log))
  expect((await readdir(folder)).sort()).toEqual(['postgres', 'postgres-password'])
  await query(first.url, "create table kept as select 'é' as word")

  process.kill(pidIn(pidFile), 'SIGKILL')
  await vi.waitFor(async () => expect(await query(first.url, 'table kept')).toEqual([{ word: 'é' }]), PATIENTLY)

  const [pid, pidText] = [pidIn(pidFile), await readFile(pidFile, 'utf8')]
  await first.stop()
  expect(isRunning(pid)).toBe(false)
  await writeFile(pidFile, pidText.replace(/^\d+/, String(process.pid)))
  const second = stoppedAfterTest(await startPostgres(folder, log))
  expect(await query(second.url, 'table kept')).toEqual([{ word: 'é' }])
})

test('explains a data folder that it cannot use', async () => {
  const folder = await scratchFolder()
  await mkdir(join(folder, 'postgres'), { mode: 0o700 })
  await writeFile(join(folder, 'postgres-password'), 'secret')
  await expect(startPostgres(folder, log)).rejects.toThrow(/^embedded Postgres did not start: .*postgresql\.conf.*$/)
  await rm(join(folder, 'postgres-password'))
  await expect(startPostgres(folder, log)).rejects.toThrow('postgres-password is missing')
})
