import { execFile } from 'node:child_process'
import { readFile, rm, stat } from 'node:fs/promises'
import { promisify } from 'node:util'
import { SECOND } from '../../core/time.ts'
import { OperatorError } from '../errors.ts'
import { readIfPresent } from '../files.ts'
import { sleep } from '../loops.ts'
import { sendSignal } from './tether.ts'

const PATIENCE_MS = 60 * SECOND

/** A word for a server's command line that ties it to its folder, by whatever path, and not to a copy. */
export async function folderLabel(folder: string): Promise<string> {
  const { dev, ino } = await stat(folder)
  return `akaeon-${dev}-${ino}-server`
}

/** Sees off the server that a killed run left behind, if any, and clears its pid file. */
export async function outlastPredecessor(pidFile: string, label: string): Promise<void> {
  const pid = Number.parseInt((await readIfPresent(pidFile)) ?? '', 10)
  const deadline = Date.now() + PATIENCE_MS
  // The pid alone proves nothing: by now it may be a zombie's, or another program's.
  while (pid > 0 && (await commandLine(pid)).includes(label)) {
    if (Date.now() > deadline) {
      throw new OperatorError(`process ${pid}, named in ${pidFile}, is left from an earlier run: stop it and try again`)
    }
    sendSignal(pid, 'SIGINT')
    await sleep(50)
  }
  await rm(pidFile, { force: true })
}

function commandLine(pid: number): Promise<string> {
  const reading =
    process.platform === 'linux'
      ? readFile(`/proc/${pid}/cmdline`, 'utf8')
      : promisify(execFile)('ps', ['-ww', '-o', 'command=', '-p', String(pid)]).then(({ stdout }) => stdout)
  return reading.catch(() => '')
}
