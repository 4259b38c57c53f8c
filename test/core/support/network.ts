// A loopback gateway whose blocks carry a clock that the test moves.
import { expect, onTestFinished, vi } from 'vitest'
import type { Transport } from '../../../core/arweave/gateway.ts'
import type { Tag } from '../../../core/arweave/tags.ts'
import { concat, fromUtf8, toBase64url, utf8 } from '../../../core/bytes.ts'
import { MINUTE, toTimestamp } from '../../../core/time.ts'
import { request } from '../../../infra/http.ts'
import { type SandboxGateway, startGateway } from '../../../infra/sandbox/gateway/gateway.ts'
import type { Anchor } from '../../../schemas/evidence.ts'
import type { Wallet } from './wallet.ts'

export type Kind = 'transaction' | 'data_item'
type Network = {
  gateway: SandboxGateway
  transport: Transport
  /** Uploads a document and mines it, a minute later, in a block of its own. */
  publish(wallet: Wallet, document: unknown, tags: Tag[], kind?: Kind): Promise<Anchor>
}

export const now = (offsetMs = 0): string => toTimestamp(Date.now() + offsetMs)
export const wait = (ms: number): void => void vi.setSystemTime(Date.now() + ms)

/** Lasts until the end of the test that calls it. */
export async function startNetwork(): Promise<Network> {
  vi.setSystemTime('2026-05-11T14:00:00Z')
  const gateway = await startGateway({ blockIntervalMs: 0 })
  onTestFinished(async () => {
    vi.useRealTimers()
    await gateway.stop()
  })
  const transport = (path: string, body?: string | Uint8Array) =>
    request(gateway.url + path, { method: body ? 'POST' : 'GET', body, timeoutMs: 30_000, maxBytes: 2 ** 20 })

  async function upload(wallet: Wallet, data: Uint8Array, tags: Tag[], kind: Kind) {
    if (kind === 'data_item') {
      const { id, header } = await wallet.dataItem(data, tags)
      expect((await transport('/v1/tx/arweave', concat(header, data))).status).toBe(200)
      return { arweave_tx_id: id, data_item_header: toBase64url(header) }
    }
    const terms = { last_tx: fromUtf8((await transport('/tx_anchor')).body), reward: '10000000000' }
    const { id, json } = await wallet.transaction(data, terms, tags)
    expect((await transport('/tx', json)).status).toBe(200)
    return { arweave_tx_id: id }
  }

  async function publish(wallet: Wallet, document: unknown, tags: Tag[], kind: Kind = 'transaction'): Promise<Anchor> {
    const uploaded = await upload(wallet, utf8(JSON.stringify(document)), tags, kind)
    wait(MINUTE)
    gateway.mine()
    const { height, current } = JSON.parse(fromUtf8((await transport('/info')).body))
    return {
      ...uploaded,
      arweave_url: `${gateway.url}/${uploaded.arweave_tx_id}`,
      arweave_block_height: height,
      arweave_block_hash: current,
      arweave_block_timestamp: now(),
      anchored_at: now(),
      final: true,
    }
  }

  return { gateway, transport, publish }
}

/** Answers one path with `text`, and passes the others on. */
export const answering =
  (transport: Transport, path: string, status: number, text: string): Transport =>
  async (asked, json) =>
    asked === path ? { status, body: utf8(text) } : transport(asked, json)

export const HTML_PAGE = '<!doctype html><title>Just a moment</title>'
