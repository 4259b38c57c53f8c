// Runs the real `akaeon` command in a process of its own.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { inject } from 'vitest'
import { until } from './wait.ts'

export const ROOT = fileURLToPath(new URL('../../', import.meta.url))

type Options = {
  env?: Record<string, string | undefined>
  cwd?: string
  input?: string | Uint8Array
  runtime?: string[]
  /** The command's file, if not that of this checkout. */
  entry?: string
}

/** It inherits no setting, so no production default can be reached by accident: pass a world's `env`. */
export function spawnAkaeon(
  args: string[],
  { env, cwd, input, runtime = [process.execPath], entry = `${ROOT}cli/akaeon.js` }: Options = {},
) {
  const { PATH, HOME, TMPDIR, NATS_SERVER_BINARY } = process.env
  const child = spawn(runtime[0], [...runtime.slice(1), entry, ...args], {
    cwd: cwd ?? inject('scratch'),
    env: { PATH, HOME, TMPDIR, NATS_SERVER_BINARY, DENO_NO_UPDATE_CHECK: '1', ...env },
  })
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  child.stdin.on('error', () => undefined).end(input)
  let ended = false
  const exited = once(child, 'close').then(([code]) => {
    ended = true
    return { code: code as number | null, ...output }
  })

  /** The first whole line that matches. */
  const line = (stream: 'stdout' | 'stderr', pattern: RegExp) =>
    until(`${pattern} from akaeon ${args[0]}`, () => {
      const lines = output[stream].split('\n').slice(0, -1)
      const found = lines.find((text) => pattern.test(text))
      if (!found && ended) throw new Error(`akaeon ${args[0]} ended: ${output.stderr}`)
      return found
    })

  function signal(name: NodeJS.Signals) {
    child.kill(name)
    return exited
  }
  return { child, output, exited, line, signal, stop: async () => void (await signal('SIGTERM')) }
}

export const akaeon = (args: string[], options?: Options) => spawnAkaeon(args, options).exited

/** Runs a command with --json, and throws unless it succeeds. */
export async function akaeonJson(args: string[], options?: Options) {
  const { code, stdout, stderr } = await akaeon([...args, '--json'], options)
  if (code !== 0) throw new Error(`akaeon ${args.join(' ')} exited with ${code}: ${stderr}`)
  return JSON.parse(stdout)
}

/** `akaeon serve`, once it has logged that it is ready. */
export async function spawnServe(args: string[], options: Options) {
  const process = spawnAkaeon(['serve', ...args], options)
  return { ...process, ready: JSON.parse(await process.line('stderr', /"msg":"ready"/)) }
}
