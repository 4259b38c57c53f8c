import { stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { startNats } from '../../infra/embedded/nats.ts'
import { natsServerBinary } from '../../infra/embedded/nats-binary.ts'
import { createLog } from '../../infra/log.ts'
import { connectNats } from '../../streams/connection.ts'
import { isRunning, listeningAddresses, PATIENTLY, pidIn, scratchFolder, stoppedAfterTest } from './helpers.ts'

const log = createLog('silent')

afterEach(() => void vi.unstubAllEnvs())

async function countMessages(url: string): Promise<number> {
  const bus = await connectNats(url, 1)
  const { state } = await bus.manager.streams.info('KEPT').finally(bus.stop)
  return state.messages
}

test('serves loopback only, refuses a wrong or missing password, and keeps the right one private', async () => {
  const folder = await scratchFolder()
  const { url } = stoppedAfterTest(await startNats(folder, log))
  await expect(connectNats(url.replace('@', 'wrong@'), 1)).rejects.toThrow(/authorization/i)
  await expect(connectNats(`nats://${new URL(url).host}`, 1)).rejects.toThrow(/authorization/i)
  await expect(connectNats(url.replace(/:\w+@/, '@'), 1)).rejects.toThrow(/authorization/i)
  expect(new URL(url).password).toMatch(/^[0-9a-f]{48}$/)
  if (process.platform === 'linux') expect(listeningAddresses(url)).toEqual(['127.0.0.1'])
  expect((await stat(join(folder, 'nats.conf'))).mode & 0o777).toBe(0o600)
})

test('keeps its streams through a restart, and comes back on the same port after a crash', async () => {
  const folder = await scratchFolder()
  const first = stoppedAfterTest(await startNats(folder, log))
  const bus = await connectNats(first.url, 1)
  await bus.manager.streams.add({ name: 'KEPT', subjects: ['kept'] })
  await bus.jetStream.publish('kept')
  await bus.stop()
  await first.stop()

  const second = stoppedAfterTest(await startNats(folder, log))
  expect(await countMessages(second.url)).toBe(1)
  process.kill(pidIn(join(folder, 'nats.pid')), 'SIGKILL')
  await vi.waitFor(async () => expect(await countMessages(second.url)).toBe(1), PATIENTLY)
  const pid = pidIn(join(folder, 'nats.pid'))
  await second.stop()
  expect(isRunning(pid)).toBe(false)
})

test('prefers an installed server, and quotes it when it does not start', async () => {
  const folder = await scratchFolder()
  await writeFile(join(folder, 'nats-server'), '#!/bin/sh\necho out of order\nexit 1\n', { mode: 0o755 })
  vi.stubEnv('NATS_SERVER_BINARY', '')
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`)
  await expect(startNats(folder, log)).rejects.toThrow('embedded NATS did not start: out of order')
  vi.stubEnv('NATS_SERVER_BINARY', join(folder, 'absent'))
  await expect(natsServerBinary()).rejects.toThrow('NATS_SERVER_BINARY')
})
