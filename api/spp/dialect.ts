// How SPP routes differ from the opt-out registry's: Problem Details, their own media types, and signed requests.
import { STATUS_CODES } from 'node:http'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { Refusal, type RefusalKind } from '../../core/spp/refusal.ts'
import { SPP_JSON } from '../../schemas/spp/fields.ts'
import { problem } from '../../schemas/spp/replies.ts'
import { ApiError, RETRY_SOON } from '../errors.ts'
import { type Dialect, type Route, route } from '../route.ts'
import { requireAcceptable } from './replies.ts'

const STATUSES: Record<RefusalKind, ContentfulStatusCode> = {
  malformed: 400,
  unauthenticated: 401,
  forbidden: 403,
  unknown: 404,
  unsupported: 406,
  conflict: 409,
  invalid: 422,
  unavailable: 503,
}

const PROBLEM_TYPES: Record<number, string> = {
  400: 'invalid-request',
  401: 'unauthorized',
  403: 'forbidden',
  404: 'not-found',
  409: 'conflict',
  422: 'unprocessable-entity',
  429: 'rate-limited',
  500: 'server-error',
  503: 'server-error',
}

export const SIGNED = 'didSignature'

const dialect: Dialect = {
  tag: 'spp',
  paths: [
    'v1/artifacts',
    'v1/claims',
    'v1/adoptions',
    'v1/ownership',
    'v1/deletions',
    'v1/harvest',
    'ct',
    'api/v1',
    '.well-known/spp',
  ].map((prefix) => `/${prefix}/*`),
  mediaTypes: [SPP_JSON, 'application/json'],
  errors: {
    mediaType: 'application/problem+json',
    schema: problem,
    render: ({ status, message, extras }, instance) => ({
      type: PROBLEM_TYPES[status] ? `https://spp.dev/problems/${PROBLEM_TYPES[status]}` : 'about:blank',
      title: STATUS_CODES[status],
      status,
      detail: message,
      instance,
      errors: extras.fields?.errors,
    }),
  },
  securitySchemes: {
    [SIGNED]: {
      type: 'apiKey',
      in: 'header',
      name: 'Signature',
      description:
        'RFC 9421 with Ed25519, over "@method", "@target-uri" and "content-digest", with created, a fresh nonce, and a DID as keyid.',
    },
  },
}

const CHALLENGE = {
  'WWW-Authenticate': 'Signature',
  'Accept-Signature': 'spp=("@method" "@target-uri" "content-digest");created;alg="ed25519"',
}

function asApiError({ kind, message, errors }: Refusal): ApiError {
  const headers = kind === 'unavailable' ? RETRY_SOON : kind === 'unauthenticated' ? CHALLENGE : undefined
  return new ApiError(STATUSES[kind], kind.toUpperCase(), message, { fields: { errors }, headers })
}

const RATE_HEADERS = {
  'RateLimit-Limit': 'The requests that the tightest window allows.',
  'RateLimit-Remaining': 'How many of them are left.',
  'RateLimit-Reset': 'Seconds until that window ends.',
}

const READING = {
  headers: {
    'If-None-Match': 'An ETag from an earlier reply.',
    'If-Modified-Since': 'Its Last-Modified. If-None-Match goes first.',
    'Accept-Encoding': 'br or gzip.',
  },
  replyHeaders: { ETag: 'A weak validator.', 'Last-Modified': 'No change came after this.' },
  replies: { 304: ['The copy that the caller has is current.', null] } as Route['replies'],
}

const SIGNING = {
  headers: {
    'Signature-Input': 'RFC 9421.',
    'Content-Digest': 'RFC 9530: the sha-256 of the body as it is sent, even if it is empty.',
  },
  replies: {
    400: ['The request is malformed.'],
    401: ['The signature is missing, wrong, stale or replayed.'],
    403: ["The signer's claim does not allow this."],
  } as Route['replies'],
}

const WITH_BODY: Route['replies'] = {
  415: ['The body is not JSON, or has an encoding other than gzip or br.'],
  422: ['The body breaks a rule. `errors` names the fields.'],
}

type Definition<Query, Body> = Omit<Route<'public', Query, Body>, 'audience' | 'dialect'>

/** Adds what every SPP route has in common, both to its description and to what it does. */
export function sppRoute<Query = undefined, Body = undefined>(own: Definition<Query, Body>): Route {
  const reading = own.method === 'get' ? READING : undefined
  const signing = own.security ? SIGNING : undefined
  return route({
    limit: 'public',
    ...own,
    audience: 'public',
    dialect,
    body: own.body && { ...own.body, unread: true },
    headers: { ...reading?.headers, ...signing?.headers },
    replyHeaders: { ...RATE_HEADERS, ...reading?.replyHeaders, ...own.replyHeaders },
    replies: {
      406: ['Accept rules out the media type, or the spec_version is not supported.'],
      503: ['The database is not answering, or may be an old backup, or the log is halted.'],
      ...reading?.replies,
      ...signing?.replies,
      ...(own.body && WITH_BODY),
      ...own.replies,
    },
    async handle(c, input) {
      try {
        requireAcceptable(c, own.mediaType ?? SPP_JSON)
        return await own.handle(c, input)
      } catch (error) {
        throw error instanceof Refusal ? asApiError(error) : error
      }
    },
  })
}
