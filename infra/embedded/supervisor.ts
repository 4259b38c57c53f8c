import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'
import { SECOND } from '../../core/time.ts'
import { OperatorError } from '../errors.ts'
import type { Log } from '../log.ts'
import { backoff, type Stoppable, sleep } from '../loops.ts'
import { type Command, runTethered, type Tethered } from './tether.ts'

export type Server = {
  name: string
  /** Runs before every start: clears the way, and says what to run. */
  prepare(port: number): Promise<Command>
  readyLine: RegExp
}

export const LOOPBACK = '127.0.0.1'

/** Long enough to recover a large store after a crash. */
const START_TIMEOUT_MS = 300 * SECOND
const START_ATTEMPTS = 12
/** Another program took the port first, or the children of a killed Postgres have yet to notice. */
const PASSING_FAILURE = /(already|still) in use|lock file .* already exists/i

/** Starts a server on a free port, and again on that port whenever it dies. */
export async function supervise(server: Server, log: Log): Promise<Stoppable & { port: number }> {
  const { port, running } = await startOnFreePort(server, log)
  const stopping = new AbortController()
  let current = running

  async function keepRunning(): Promise<void> {
    while (true) {
      const { lastLines } = await current.exited
      if (stopping.signal.aborted) return
      log.error({ output: lastLines }, `embedded ${server.name} died and will be started again`)
      await restart()
    }
  }

  async function restart(): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      await sleep(backoff(attempt, 100, 5 * SECOND), stopping.signal)
      if (stopping.signal.aborted) return
      try {
        current = await start(server, port, log, stopping.signal)
        return log.info(`embedded ${server.name} is running again`)
      } catch (err) {
        if (!stopping.signal.aborted) log.error({ err }, `embedded ${server.name} is still down`)
      }
    }
  }

  const kept = keepRunning()
  return {
    port,
    async stop() {
      stopping.abort()
      await current.stop()
      await kept
    },
  }
}

async function startOnFreePort(server: Server, log: Log): Promise<{ port: number; running: Tethered }> {
  for (let attempt = 1; ; attempt++) {
    const port = await freePort()
    try {
      return { port, running: await start(server, port, log) }
    } catch (error) {
      if (attempt === START_ATTEMPTS || !PASSING_FAILURE.test(String(error))) throw error
      await sleep(backoff(attempt, 50, 2 * SECOND))
    }
  }
}

async function start(server: Server, port: number, log: Log, stopping?: AbortSignal): Promise<Tethered> {
  const command = await server.prepare(port)
  const waiting = new AbortController()
  let ready = false
  const running = runTethered(command, (line) => {
    log.debug({ server: server.name }, line)
    ready ||= server.readyLine.test(line)
    if (ready) waiting.abort()
  })
  const interrupted = stopping ? AbortSignal.any([waiting.signal, stopping]) : waiting.signal
  await Promise.race([running.exited, sleep(START_TIMEOUT_MS, interrupted)])
  waiting.abort()
  if (ready && !stopping?.aborted) return running
  await running.stop()
  throw new OperatorError(`embedded ${server.name} did not start: ${(await running.exited).lastLines}`)
}

export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, LOOPBACK)
  await once(probe, 'listening')
  const { port } = probe.address() as AddressInfo
  await new Promise((resolve) => probe.close(resolve))
  return port
}
