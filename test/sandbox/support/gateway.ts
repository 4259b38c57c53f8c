import { onTestFinished } from 'vitest'
import { type Gateway, readGateway } from '../../../core/arweave/gateway.ts'
import { fromUtf8 } from '../../../core/bytes.ts'
import { request } from '../../../infra/http.ts'
import { type GatewayOptions, type SandboxGateway, startGateway } from '../../../infra/sandbox/gateway/gateway.ts'
import type { Terms } from '../../core/support/wallet.ts'

type TextReply = { status: number; text: string }
export type TestGateway = SandboxGateway & {
  reader: Gateway
  /** A GET, or with a body a POST. */
  call(path: string, body?: string | Uint8Array): Promise<TextReply>
  /** Enough for a body of up to 1,000 bytes. */
  terms(): Promise<Terms>
}

/** A gateway that mines only when told to, and stops when the test ends. */
export async function testGateway(options: GatewayOptions = {}): Promise<TestGateway> {
  const gateway = await startGateway({ blockIntervalMs: 0, ...options })
  onTestFinished(gateway.stop)
  const send = (path: string, body?: string | Uint8Array) =>
    request(gateway.url + path, { method: body ? 'POST' : 'GET', body, timeoutMs: 30_000, maxBytes: 1 << 20 })
  async function call(path: string, body?: string | Uint8Array): Promise<TextReply> {
    const reply = await send(path, body)
    return { status: reply.status, text: fromUtf8(reply.body) }
  }
  return {
    ...gateway,
    reader: readGateway(send),
    call,
    terms: async () => ({ last_tx: (await call('/tx_anchor')).text, reward: (await call('/price/1000')).text }),
  }
}
