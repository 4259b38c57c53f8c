import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { inject } from 'vitest'
import { spawnAkaeon } from '../../support/command.ts'
import { scratchFolder } from '../../support/world.ts'

/** `akaeon sandbox` in a new folder. It is given a wallet, since making one is the slowest part of a first start. */
export async function spawnSandbox(flags: string[], env?: Record<string, string>) {
  const data = await scratchFolder()
  await writeFile(join(data, 'wallet.json'), inject('wallets')[0], { mode: 0o600 })
  return spawnAkaeon(['sandbox', '--data', data, '--port', '0', ...flags], { env })
}
