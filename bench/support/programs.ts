// Whatever is measured runs in a process of its own, under the runtime that was asked for.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Stoppable } from '../../infra/loops.ts'

export const ROOT = fileURLToPath(new URL('../../', import.meta.url))

/** Gives the command that runs one of the repository's files. */
export type Runtime = (file: string, ...args: string[]) => string[]

export const runtimeAt =
  (executable: string): Runtime =>
  (file, ...args) => {
    const isDeno = basename(executable).startsWith('deno')
    const loader = file.endsWith('.ts') ? ['--import', 'tsx'] : []
    return [executable, ...(isDeno ? ['run', '--allow-all'] : loader), ROOT + file, ...args]
  }

/** The most that a running process has held in memory. Only Linux says. */
function peakMegabytes(pid: number | undefined): number {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) * 1024e-6
  } catch {
    return Number.NaN
  }
}

function launch([file = '', ...args]: string[], env: object) {
  const { PATH, HOME } = process.env
  const child = spawn(file, args, { cwd: ROOT, env: { PATH, HOME, ...env }, stdio: ['ignore', 'pipe', 'pipe'] })
  const said = { text: '' }
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => Object.assign(said, { text: (said.text + text).slice(-65_536) }))
  }
  const failure = (): Error => new Error(`${file} ${args.join(' ')} failed:\n${said.text}`)
  return { child, said, failure, closed: once(child, 'close') }
}

export type Finished = { seconds: number; megabytes: number; output: string }

/** Times a program from its start to its exit. */
export async function runProgram(command: string[], env: object = {}): Promise<Finished> {
  const start = performance.now()
  const { child, said, failure, closed } = launch(command, env)
  let megabytes = Number.NaN
  const watching = setInterval(() => {
    megabytes = peakMegabytes(child.pid) || megabytes
  }, 20)
  const [code] = await closed.finally(() => clearInterval(watching))
  if (code !== 0) throw failure()
  return { seconds: (performance.now() - start) / 1000, megabytes, output: said.text }
}

export type Service = Stoppable & { megabytes(): number }

/** Starts a server, and waits until it logs that it is ready. */
export async function startService(command: string[], env: object = {}): Promise<Service> {
  const { child, said, failure, closed } = launch(command, env)
  await new Promise<void>((resolve, reject) => {
    child.stderr.on('data', () => said.text.includes('"ready"') && resolve())
    closed.then(() => reject(failure()), reject)
  })
  return {
    megabytes: () => peakMegabytes(child.pid),
    async stop() {
      child.kill('SIGTERM')
      await closed
    },
  }
}
