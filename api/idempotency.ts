import { promisify } from 'node:util'
import zlib from 'node:zlib'
import { sha256Hex } from '../core/hash.ts'
import type { Database } from '../infra/postgres/client.ts'
import { findReply, type KeptReply, keepReply } from '../infra/postgres/traffic.ts'
import type { Place } from './capacity.ts'
import { ApiError } from './errors.ts'
import { badField } from './input.ts'

const gzip = promisify(zlib.gzip)
const gunzip = promisify(zlib.gunzip)

export type JsonReply = { status: 200 | 503; json: string; replayed?: true }
type Request = { tokenId: string; key: string | undefined; body: unknown; reserve: Place['reserve'] }

/** RFC 1952 §2.3.1: it stands in the last four bytes. */
const unzippedLength = (gzipped: Uint8Array): number => Buffer.from(gzipped.subarray(-4)).readUInt32LE()

/** Gives a repeated request the first one's reply, byte for byte. A degraded reply is not kept: it invites a retry. */
export async function once(
  database: Database,
  { tokenId, key, body, reserve }: Request,
  answer: () => Promise<JsonReply>,
): Promise<JsonReply> {
  if (!key) return answer()
  if (!/^[ -~]{1,255}$/.test(key)) throw badField('Idempotency-Key', 'must be at most 255 printable ASCII characters')
  const request_sha256 = sha256Hex(JSON.stringify(body))

  async function replay(kept: KeptReply): Promise<JsonReply> {
    if (kept.request_sha256 !== request_sha256) {
      throw new ApiError(
        409,
        'IDEMPOTENCY_KEY_REUSED',
        'this Idempotency-Key was used with another body in the last 24 hours',
      )
    }
    reserve(unzippedLength(kept.gzipped_reply))
    return { status: 200, json: (await gunzip(kept.gzipped_reply)).toString(), replayed: true }
  }

  const earlier = await findReply(database, tokenId, key)
  if (earlier) return replay(earlier)
  const reply = await answer()
  if (reply.status !== 200) return reply
  const isFirst = await keepReply(database, tokenId, key, {
    request_sha256,
    gzipped_reply: await gzip(reply.json, { level: 1 }),
  })
  const winner = isFirst ? undefined : await findReply(database, tokenId, key)
  return winner ? replay(winner) : reply
}
