import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { SECOND } from '../../core/time.ts'
import { describeError } from '../errors.ts'
import type { Stoppable } from '../loops.ts'

export type Account = { uid: number; gid: number }

export type Command = {
  file: string
  args: string[]
  account?: Account
  /** An open file or folder, which the program finds at `INHERITED_PATH`. */
  descriptor?: number
}

type Exit = { succeeded: boolean; lastLines: string }
export type Tethered = Stoppable & { exited: Promise<Exit> }

export const INHERITED_PATH = '/proc/self/fd/3'

const KEPT_LINES = 6
const STOP_TIMEOUT_MS = 30 * SECOND

// Our end of the shell's input closes however we end, even by kill -9. The watcher then interrupts the
// program, and repeats that, since one that is only just starting ignores the signal.
const TETHER = `
exec 4<&0
"$@" </dev/null >&2 4<&- &
program=$!
{
  read -r _ <&4
  trap 'kill -s KILL $!; wait; exit' TERM
  while kill -s INT $program; do kill -s CONT $program; sleep 0.2 & wait $!; done
} 2>/dev/null &
watcher=$!
wait $program
status=$?
{ kill $watcher; wait; } 2>/dev/null
exit $status`

/** Runs a program that cannot outlive this process. It must take SIGINT as the request to shut down. */
export function runTethered(command: Command, onLine?: (line: string) => void): Tethered {
  const { file, args, account, descriptor } = command
  const shell = spawn('/bin/sh', ['-c', TETHER, 'akaeon-tether', file, ...args], {
    ...account,
    // Out of the terminal's process group, so that Ctrl-C lets the registry drain first.
    detached: true,
    cwd: '/',
    // Our environment holds keys, and `PG*` variables would change what Postgres does.
    env: { PATH: process.env.PATH, LC_ALL: 'C' },
    stdio: ['pipe', 'ignore', 'pipe', ...(descriptor === undefined ? [] : [descriptor])],
  })
  const lines: string[] = []
  if (shell.stderr) {
    createInterface({ input: shell.stderr }).on('line', (line) => {
      if (line.trim() && lines.push(line.trim()) > KEPT_LINES) lines.shift()
      onLine?.(line)
    })
  }
  const letGo = (): void => void shell.stdin?.destroy()
  const exited = new Promise<Exit>((resolve) => {
    shell.once('error', (error) => resolve({ succeeded: false, lastLines: describeError(error) }))
    shell.once('exit', letGo)
    shell.once('close', (status, signal) =>
      resolve({ succeeded: status === 0, lastLines: lines.join(' | ') || `ended with ${signal ?? status}` }),
    )
  })
  return {
    exited,
    async stop() {
      letGo()
      const deadline = setTimeout(() => shell.pid && sendSignal(-shell.pid, 'SIGKILL'), STOP_TIMEOUT_MS)
      await exited
      clearTimeout(deadline)
    },
  }
}

/** False if there is no such process, or it is not ours to signal. */
export function sendSignal(pid: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(pid, signal)
  } catch {
    return false
  }
}
