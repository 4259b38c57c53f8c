// A deletion notice is the publisher's signed request, and a registry's signed word for when it came.
import type { DeletionNotice } from '../../schemas/spp/log.ts'
import { hasSignatureOf } from './canonical.ts'
import { Refusal } from './refusal.ts'
import { type RequestSignature, readSignature } from './verify-request.ts'

function deletedId(url: string): string | undefined {
  const [, segment] = /\/(?:v1\/artifacts|api\/v1\/entries)\/([^/]+)\/?$/.exec(new URL(url).pathname) ?? []
  try {
    return segment && decodeURIComponent(segment)
  } catch {
    return undefined
  }
}

/** Leaves one question to the caller: whether the request's key spoke for the namespace at `deleted_at`. */
export function readNotice({ receipt, request }: DeletionNotice, registryKeys: string[]): RequestSignature {
  if (!registryKeys.some((key) => hasSignatureOf(key, receipt))) {
    throw new Refusal('unauthenticated', 'the receipt is signed neither by this registry nor by one of its peers')
  }
  const signature = readSignature(request, new Uint8Array(), Date.parse(receipt.deleted_at))
  const isForThisId = request.method === 'DELETE' && deletedId(request.url) === receipt.artifact_id
  if (!isForThisId || signature.digest !== receipt.request_digest || signature.did !== receipt.requester_did) {
    throw new Refusal('invalid', 'the request is not the deletion that the receipt describes')
  }
  return signature
}
