// The baseline for writing: Tessera's POSIX log with de-duplication, behind HTTP.
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { drive, times } from './support/load.ts'
import { ROOT, startService } from './support/programs.ts'
import { localUrl, until } from './support/registry.ts'

/** A request waits for its batch, so it takes this many to keep the log busy. */
const CONNECTIONS = 2048
/** Enough that the wait for the last checkpoint hardly counts. */
const ENTRIES = 300_000

export async function buildTessera(folder: string): Promise<string> {
  const executable = join(folder, 'tessera')
  await promisify(execFile)('go', ['build', '-o', executable, '.'], { cwd: `${ROOT}bench/tessera` }).catch((cause) => {
    throw new Error('cannot build the Tessera baseline, which needs Go', { cause })
  })
  return executable
}

/** Entries a second, from the first request until a checkpoint holds the last. */
export async function tesseraRate(executable: string, entryBytes: number): Promise<number> {
  const url = await localUrl()
  const log = await startService([executable, `${executable}-log`, url.host])
  try {
    let n = 0
    const start = performance.now()
    await drive(
      url.origin,
      CONNECTIONS,
      times(ENTRIES, () => ({ path: '/add', body: String(n++).padEnd(entryBytes, '.') })),
    )
    const size = async () => Number((await (await fetch(`${url.origin}/checkpoint`)).text()).split('\n')[1])
    await until("Tessera's checkpoint", async () => (await size()) === ENTRIES)
    return ENTRIES / ((performance.now() - start) / 1000)
  } finally {
    await log.stop()
  }
}
