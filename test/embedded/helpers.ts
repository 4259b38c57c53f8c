import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import type { Stoppable } from '../../infra/loops.ts'
import { connectPostgres } from '../../infra/postgres/client.ts'

type Host = { postgres: string; nats: string; signalGroup(signal: NodeJS.Signals): Promise<number | null> }

export const PATIENTLY = { timeout: 30_000, interval: 50 }

/** Has mode 0700, like root's home, and a space in its name. */
export async function scratchFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'akaeon test-'))
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }))
  return folder
}

export function stoppedAfterTest<T extends Stoppable>(resource: T): T {
  onTestFinished(() => resource.stop())
  return resource
}

export async function query(url: string, statement: string): Promise<unknown[]> {
  const sql = connectPostgres(url, 1)
  try {
    return [...(await sql.unsafe(statement))]
  } finally {
    await sql.end()
  }
}

export const pidIn = (file: string): number => Number.parseInt(readFileSync(file, 'utf8'), 10)

export function isRunning(pid: number): boolean {
  try {
    // Where nothing reaps orphans, as in some containers, the dead stay listed with an empty command line.
    return process.platform === 'linux' ? readFileSync(`/proc/${pid}/cmdline`).length > 0 : process.kill(pid, 0)
  } catch {
    return false
  }
}

/** The addresses at which Linux says that the URL's port is listened on. One of IPv6 comes out as 16 numbers. */
export function listeningAddresses(url: string): string[] {
  const LISTEN = '0A'
  const tables = ['/proc/net/tcp', '/proc/net/tcp6'].filter(existsSync).map((file) => readFileSync(file, 'utf8'))
  const sockets = tables.flatMap((table) => [...table.matchAll(/^ *\d+: (\w+):(\w+) \S+ (\w+)/gm)])
  const own = sockets.filter(
    ([, , port, state]) => state === LISTEN && Number(`0x${port}`) === Number(new URL(url).port),
  )
  return [...new Set(own.map(([, address]) => Buffer.from(address, 'hex').reverse().join('.')))]
}

/** Runs host.ts in a process group of its own, as a terminal would. */
export async function startHost(folder: string): Promise<Host> {
  const script = fileURLToPath(new URL('host.ts', import.meta.url))
  const child = spawn(process.execPath, ['--import', 'tsx', script, folder], {
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const exited = once(child, 'exit').then(([status]) => status)
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await exited
  })
  for await (const line of createInterface({ input: child.stdout })) {
    return {
      ...JSON.parse(line),
      signalGroup(signal) {
        process.kill(-Number(child.pid), signal)
        return exited
      },
    }
  }
  throw new Error('the host ended before it was ready')
}
