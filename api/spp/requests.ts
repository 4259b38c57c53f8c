// Reading a request that changes something: its body, and who signed it.
import { promisify } from 'node:util'
import zlib from 'node:zlib'
import { JsonError, parseJson } from '../../core/json.ts'
import { hasSignatureOf } from '../../core/spp/canonical.ts'
import { withoutFragment } from '../../core/spp/did.ts'
import type { Identity } from '../../core/spp/provenance.ts'
import { badField, Refusal } from '../../core/spp/refusal.ts'
import { MAX_SKEW_MS, type RequestSignature, readSignature } from '../../core/spp/verify-request.ts'
import { toTimestamp } from '../../core/time.ts'
import { errorCode } from '../../infra/errors.ts'
import { spendNonce } from '../../infra/postgres/spp/publishers.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { requestKeys } from '../../infra/spp/identity.ts'
import { change, type Ledger } from '../../infra/spp/ledger.ts'
import { artifactId, type DetachedSignature, MAX_BODY_BYTES } from '../../schemas/spp/fields.ts'
import { ApiError } from '../errors.ts'
import { readBytes, tooLarge } from '../input.ts'
import type { ApiContext } from '../route.ts'

const DECODERS = new Map<string, (bytes: Uint8Array, options: { maxOutputLength: number }) => Promise<Uint8Array>>([
  ['identity', async (bytes) => bytes],
  ['gzip', promisify(zlib.gunzip)],
  ['br', promisify(zlib.brotliDecompress)],
])

const JSON_TYPE = /^application\/(spp\+)?json(\s*;\s*(v="?1"?|charset="?utf-8"?))*\s*$/i

export async function decodeJson(c: ApiContext, sent: Uint8Array, maxBytes: number): Promise<unknown> {
  const decode = DECODERS.get(c.req.header('content-encoding')?.trim().toLowerCase() || 'identity')
  if (!decode || !JSON_TYPE.test(c.req.header('content-type') ?? '')) {
    throw new ApiError(
      415,
      'UNSUPPORTED_MEDIA_TYPE',
      'send application/spp+json;v=1 or application/json: plain, gzip or br',
    )
  }
  try {
    return parseJson(await decode(sent, { maxOutputLength: maxBytes }))
  } catch (error) {
    if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(maxBytes)
    throw new Refusal('malformed', error instanceof JsonError ? error.message : 'the body does not decompress')
  }
}

export type Caller = Identity & {
  signature: RequestSignature
  hasBody: boolean
  json(): Promise<unknown>
  /** Makes the change and spends the nonce together, so a refused request stores nothing at all. */
  change<T>(work: (ledger: Ledger) => Promise<T>): Promise<T>
}

export async function authenticate(spp: Spp, c: ApiContext, maxBytes = MAX_BODY_BYTES): Promise<Caller> {
  const sent = await readBytes(c, maxBytes)
  // Our own address, and not the Host header: or a request for another registry could be replayed here.
  const url = spp.publicUrl + c.env.incoming.url
  const signature = readSignature({ method: c.req.method, url, headers: c.req.header() }, sent, Date.now())
  const { did, nonce } = signature
  return {
    did,
    publicKey: signature.signingKey(await requestKeys(spp, did)),
    signature,
    hasBody: sent.length > 0,
    json: () => decodeJson(c, sent, maxBytes),
    change: (work) =>
      change(spp, async (ledger) => {
        // Twice the skew is the longest that a signature can stay fresh. The third is for clocks that differ.
        const isNew = await spendNonce(ledger.tx, did, nonce, toTimestamp(Date.parse(ledger.now) + 3 * MAX_SKEW_MS))
        if (!isNew)
          throw new Refusal('unauthenticated', 'this request has been made before: sign each one with a new nonce')
        return work(ledger)
      }),
  }
}

/** A claim or an adoption is signed by the key that sends it. */
export function requireOwnSignature({ did, publicKey }: Identity, body: { signature: DetachedSignature }): void {
  if (withoutFragment(body.signature.signer) !== did)
    throw new Refusal('forbidden', 'the body and the request have different signers')
  if (!hasSignatureOf(publicKey, body)) throw badField('/signature/sig', 'is not a signature over the rest of the body')
}

export const noSuchArtifact = (): Refusal => new Refusal('unknown', 'there is no such artifact')

export function idInPath(c: ApiContext): string {
  const id = artifactId.safeParse(c.req.param('id')).data
  if (id === undefined) throw noSuchArtifact()
  return id
}
