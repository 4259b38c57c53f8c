import type { Transport } from '../../core/arweave/gateway.ts'
import { request } from '../http.ts'

const MAX_REPLY_BYTES = 2 * 1024 * 1024

export const gatewayTransport =
  (url: string, timeoutMs: number): Transport =>
  (path, json) =>
    request(`${url}${path}`, {
      timeoutMs,
      maxBytes: MAX_REPLY_BYTES,
      ...(json !== undefined && { method: 'POST', headers: { 'content-type': 'application/json' }, body: json }),
    })
