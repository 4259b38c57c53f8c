import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { holdDataFolder } from '../../infra/embedded/data-folder.ts'
import { isRunning, PATIENTLY, pidIn, query, scratchFolder, startHost } from './helpers.ts'

const serverPids = (folder: string): number[] =>
  ['postgres/postmaster.pid', 'nats.pid'].map((file) => pidIn(join(folder, file)))

function processGroup(pid: number): number {
  if (process.platform !== 'linux') return Number(execFileSync('ps', ['-o', 'pgid=', '-p', String(pid)]))
  return Number(readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ')[4])
}

test('kill -9 of the parent ends the servers, and a restart finds the data', async () => {
  const folder = await scratchFolder()
  const first = await startHost(folder)
  await query(first.postgres, 'create table kept as select 1 as n')
  await expect(holdDataFolder(folder)).rejects.toThrow('in use')
  const pids = serverPids(folder)
  await first.signalGroup('SIGKILL')
  await vi.waitFor(() => expect(pids.filter(isRunning)).toEqual([]), PATIENTLY)

  await (await startHost(folder)).signalGroup('SIGKILL')
  const atOnce = await startHost(folder)
  expect(await query(atOnce.postgres, 'table kept')).toEqual([{ n: 1 }])
  await atOnce.signalGroup('SIGINT')
})

test('a restart recovers from kill -9 of everything, and Ctrl-C stops the servers last', async () => {
  const folder = await scratchFolder()
  const first = await startHost(folder)
  await query(first.postgres, 'create table kept as select 1 as n')
  const groups = serverPids(folder).map(processGroup)
  // Frozen first, so that they get no chance to shut down cleanly.
  for (const group of groups) process.kill(-group, 'SIGSTOP')
  await first.signalGroup('SIGKILL')
  for (const group of groups) process.kill(-group, 'SIGKILL')
  expect(existsSync(join(folder, 'postgres/postmaster.pid'))).toBe(true)

  const second = await startHost(folder)
  expect(await query(second.postgres, 'table kept')).toEqual([{ n: 1 }])
  const pids = serverPids(folder)
  // The host exits with 0 only if it could still write to Postgres after the signal.
  expect(await second.signalGroup('SIGINT')).toBe(0)
  expect(pids.filter(isRunning)).toEqual([])
})
