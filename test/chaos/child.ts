import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createWriteStream } from 'node:fs'
import { sleep } from '../../infra/loops.ts'

export type Child = ReturnType<typeof keepRunning>

const running = new Set<ChildProcess>()
const killedByUs = new WeakSet<ChildProcess>()
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})

/** A process that is started again whenever it ends, as a service manager would. `command` is asked anew each time. */
export function keepRunning(
  name: string,
  logFile: string,
  readyLine: RegExp,
  command: () => [string[], NodeJS.ProcessEnv?],
) {
  const log = createWriteStream(logFile, { flags: 'a' })
  const state = { isReady: false, isStopping: false, holds: 0, crashes: [] as string[] }
  let current: ChildProcess | undefined

  async function runOnce() {
    const [[file, ...args], env] = command()
    const child = spawn(file, args, { env: { PATH: process.env.PATH, ...env }, stdio: ['ignore', 'ignore', 'pipe'] })
    current = child
    running.add(child)
    let tail = ''
    child.stderr.setEncoding('utf8').on('data', (text) => {
      log.write(text)
      tail = (tail + text).slice(-2000)
      state.isReady ||= readyLine.test(tail + text)
    })
    const [code, endedBy] = await once(child, 'close')
    running.delete(child)
    // Giving up at start, while a server is down, is no crash.
    const hasCrashed = endedBy ? !killedByUs.has(child) : code && state.isReady
    if (hasCrashed && !state.isStopping)
      state.crashes.push(`${name} exited with ${endedBy ?? code}: ${tail.slice(-600)}`)
    state.isReady = false
  }

  const done = (async () => {
    while (!state.isStopping) {
      if (state.holds === 0) await runOnce()
      await sleep(200)
    }
    log.end()
  })()

  /** Says whether there was a process to get it. */
  function signal(name: NodeJS.Signals): boolean {
    if (current && name === 'SIGKILL') killedByUs.add(current)
    return current?.kill(name) ?? false
  }
  return {
    name,
    state,
    signal,
    /** Kills it, and keeps it down for as long as `meanwhile` takes. Says whether it was running. */
    async kill(meanwhile: () => Promise<unknown> = async () => undefined) {
      state.holds++
      const closed = current && running.has(current) && once(current, 'close')
      const wasRunning = signal('SIGKILL')
      await closed
      await meanwhile().finally(() => state.holds--)
      return wasRunning
    },
    async stop() {
      state.isStopping = true
      signal('SIGKILL')
      await done
    },
  }
}
