import { execFile, spawn } from 'node:child_process'
import { delimiter } from 'node:path'
import { promisify } from 'node:util'
import { SECOND } from '../../../core/time.ts'
import { type Stoppable, sleep, together } from '../../../infra/loops.ts'
import { serveDns } from '../../../infra/sandbox/dns/server.ts'

const START_MS = 30 * SECOND

// Debian keeps both servers in /usr/sbin, which is not on an ordinary user's PATH.
const env = { ...process.env, PATH: [process.env.PATH, '/usr/sbin'].join(delimiter) }

export async function run(command: string, args: string[]): Promise<string> {
  return (await promisify(execFile)(command, args, { env, timeout: START_MS })).stdout
}

/** Loopback ports that were free a moment ago, for both UDP and TCP. */
export async function freePorts(count: number): Promise<number[]> {
  const holders = await Promise.all(Array.from({ length: count }, () => serveDns(() => undefined)))
  await together(holders).stop()
  return holders.map(({ address }) => Number(address.split(':')[1]))
}

/** Starts a server in the foreground, and waits until it prints `ready`. */
export async function startDaemon(command: string, args: string[], ready: RegExp[]): Promise<Stoppable> {
  const child = spawn(command, args, { env, stdio: ['ignore', 'pipe', 'pipe'] })
  let output = ''
  let running = true
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk))
  const ended = new Promise<void>((resolve) => {
    child.on('close', resolve).on('error', (error) => {
      output += `${error.message}: install Debian's knot and unbound`
      resolve()
    })
  }).then(() => {
    running = false
  })
  const stop = (): Promise<void> => {
    child.kill('SIGKILL') // Its files are thrown away, so it has nothing to save.
    return ended
  }

  const deadline = Date.now() + START_MS
  while (!ready.every((line) => line.test(output))) {
    if (!running || Date.now() > deadline) {
      await stop()
      throw new Error(`${command} did not start:\n${output}`)
    }
    await sleep(20)
  }
  return { stop }
}
