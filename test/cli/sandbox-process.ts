// A real `akaeon sandbox`, as outside checks drive it: by its line of JSON and over HTTP.
import { execFileSync } from 'node:child_process'
import { onTestFinished, type TestContext } from 'vitest'
import type { Access } from '../../cli/sandbox.ts'
import { readGateway } from '../../core/arweave/gateway.ts'
import { createVerifier } from '../../core/verify/verifier.ts'
import { gatewayTransport } from '../../infra/arweave/transport.ts'
import { APP } from '../../infra/brand.ts'
import { createClient } from '../support/client.ts'
import { spawnAkaeon } from '../support/command.ts'

type Options = Parameters<typeof spawnAkaeon>[1] & { cleanUp?: TestContext['onTestFinished'] }

export async function spawnSandbox(data: string, { cleanUp = onTestFinished, ...options }: Options = {}) {
  const process = spawnAkaeon(['sandbox', '--json', '--port', '0', '--data', data], options)
  cleanUp(process.stop)
  const access: Access = JSON.parse(await process.line('stdout', /./))
  async function publish(record: object) {
    const reply = await fetch(`${access.url}/sandbox/dns`, { method: 'POST', body: JSON.stringify(record) })
    const text = await reply.text()
    if (!reply.ok) throw new Error(text)
  }
  const gateway = () => readGateway(gatewayTransport(access.gateway_url, 20_000))
  return {
    ...process,
    access,
    api: createClient(access.url, { publisher: access.publisher_token, lab: access.lab_token }, publish),
    verifier: () =>
      createVerifier({ app: APP, network: 'sandbox', trustedKeys: [access.public_key], gateway: gateway() }),
    trust: ['--key', access.public_key, '--gateway', access.gateway_url, '--network', 'sandbox'],
  }
}

function processes() {
  const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' }).trim().split('\n')
  const rows = lines.map((line) => line.trim().split(/\s+/))
  return rows.filter(([, , state]) => !state.startsWith('Z')).map(([pid, parent]) => ({ pid: +pid, parent: +parent }))
}

export function descendantsOf(root: number | undefined): number[] {
  const all = processes()
  const below = (id?: number): number[] =>
    all.filter(({ parent }) => parent === id).flatMap(({ pid }) => [pid, ...below(pid)])
  return below(root)
}

export const stillRunning = (pids: number[]) => processes().filter(({ pid }) => pids.includes(pid))
