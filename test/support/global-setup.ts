// One Postgres server and two wallets for the whole run. Each test gets its own database and its own NATS server.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { TestProject } from 'vitest/node'
import { newWalletJson } from '../../infra/arweave/wallet.ts'
import { natsServerBinary } from '../../infra/embedded/nats-binary.ts'
import { startPostgres } from '../../infra/embedded/postgres.ts'
import { createLog } from '../../infra/log.ts'

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string
    scratch: string
    wallets: [string, string]
  }
}

export default async function setup(project: TestProject) {
  const scratch = await mkdtemp(join(tmpdir(), 'akaeon-test-'))
  const [postgres, first, second] = await Promise.all([
    startPostgres(scratch, createLog('error'), { disposable: true }),
    newWalletJson(),
    newWalletJson(),
    natsServerBinary(),
  ])
  project.provide('postgresUrl', postgres.url)
  project.provide('scratch', scratch)
  project.provide('wallets', [first, second])
  return async () => {
    await postgres.stop()
    await rm(scratch, { recursive: true, force: true })
  }
}
