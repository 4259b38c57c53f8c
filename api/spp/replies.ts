// Sending a representation: negotiation, validators and compression.
import { promisify } from 'node:util'
import zlib from 'node:zlib'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { toBase64url } from '../../core/bytes.ts'
import { sha256 } from '../../core/hash.ts'
import { Refusal } from '../../core/spp/refusal.ts'
import { SECOND } from '../../core/time.ts'
import { SPP_JSON } from '../../schemas/spp/fields.ts'
import type { ApiContext } from '../route.ts'

/** RFC 9110 §12.4.2. */
function weighted(header: string): { name: string; weight: number; version?: string }[] {
  return header.split(',').map((part) => {
    const [name = '', ...rest] = part.toLowerCase().replace(/[\s"]/g, '').split(';')
    const { q = '1', v } = Object.fromEntries(rest.map((parameter) => parameter.split('=')))
    return { name, weight: Number(q), version: v }
  })
}

/** The most specific range decides. Whoever takes application/json can read a +json type. */
export function requireAcceptable(c: ApiContext, mediaType: string): void {
  const ranges = weighted(c.req.header('accept') || '*/*').filter(({ version = '1' }) => version === '1')
  const [best] = [mediaType.split(';')[0], 'application/json', 'application/*', '*/*'].flatMap((name) =>
    ranges.filter((range) => range.name === name),
  )
  if (!(best && best.weight > 0))
    throw new Refusal('unsupported', `this route serves ${mediaType}, which Accept rules out`)
}

const [gzip, brotli] = [promisify(zlib.gzip), promisify(zlib.brotliCompress)]

/** At their fastest, since every reply is compressed afresh. */
const ENCODERS = new Map<string, (bytes: Uint8Array) => Promise<Uint8Array>>([
  ['br', (bytes) => brotli(bytes, { chunkSize: 256 * 1024, params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } })],
  ['gzip', (bytes) => gzip(bytes, { chunkSize: 256 * 1024, level: 1 })],
])
const WORTH_COMPRESSING_BYTES = 512

function encodingFor(c: ApiContext): string | undefined {
  const offered = weighted(c.req.header('accept-encoding') ?? '')
  const weightOf = (name: string): number =>
    (offered.find((it) => it.name === name) ?? offered.find((it) => it.name === '*'))?.weight ?? 0
  return [...ENCODERS.keys()].filter((name) => weightOf(name) > 0).sort((a, b) => weightOf(b) - weightOf(a))[0]
}

/** RFC 9110 §13.2.2: a date counts only when there is no tag. */
function isUnchanged(c: ApiContext, tag: string, modifiedMs: number): boolean {
  const tags = c.req
    .header('if-none-match')
    ?.split(',')
    .map((it) => it.trim().replace(/^W\//, ''))
  if (tags) return tags.includes(tag) || tags.includes('*')
  return Date.parse(c.req.header('if-modified-since') ?? '') >= Math.floor(modifiedMs / SECOND) * SECOND
}

type Representation = { modifiedMs: number; mediaType?: string; maxAge?: number }

/** Answers a GET. Without `maxAge` a cache must ask each time, so that a deletion shows at once. */
export async function represent(
  c: ApiContext,
  json: string | object,
  { modifiedMs, mediaType = SPP_JSON, maxAge }: Representation,
) {
  const bytes = Buffer.from(typeof json === 'string' ? json : JSON.stringify(json))
  const tag = `"${toBase64url(sha256(bytes).subarray(0, 18))}"`
  c.header('ETag', `W/${tag}`)
  c.header('Last-Modified', new Date(modifiedMs).toUTCString())
  c.header('Cache-Control', maxAge ? `public, max-age=${maxAge}` : 'no-cache')
  c.header('Vary', 'Accept, Accept-Encoding')
  c.header('Access-Control-Expose-Headers', '*')
  if (isUnchanged(c, tag, modifiedMs)) return c.body(null, 304)
  const encoding = bytes.length >= WORTH_COMPRESSING_BYTES ? encodingFor(c) : undefined
  const body = (await ENCODERS.get(encoding ?? '')?.(bytes)) ?? bytes
  c.header('Content-Encoding', encoding)
  return c.body(body as Uint8Array<ArrayBuffer>, 200, { 'Content-Type': mediaType })
}

/** Answers a change. */
export const acknowledge = (c: ApiContext, json: object, status: ContentfulStatusCode): Response =>
  c.body(JSON.stringify(json), status, { 'Content-Type': SPP_JSON, 'Cache-Control': 'no-store' })
