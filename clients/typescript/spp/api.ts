// Calls to the SPP routes. Each reply is held against its schema, and a Problem Details becomes a RegistryError.
import type { z } from 'zod'
import { toBase64url, utf8 } from '../../../core/bytes.ts'
import { tryParseJson } from '../../../core/json.ts'
import type { Signer } from '../../../core/spp/canonical.ts'
import { signRequest } from '../../../core/spp/sign-request.ts'
import { SECOND } from '../../../core/time.ts'
import { firstProblem } from '../../../schemas/primitives.ts'
import { MAX_PAGE_BYTES, SPP_JSON, STH_JSON } from '../../../schemas/spp/fields.ts'
import { pageOf, problem } from '../../../schemas/spp/replies.ts'
import { RegistryError } from '../errors.ts'
import { baseUrl, type HttpOptions, type Query, queryString, type Reply, request } from '../http.ts'

export const newNonce = (): string => toBase64url(crypto.getRandomValues(new Uint8Array(16)))

/** Returns the JSON as it came, since signatures are checked over that. */
function read<T>(schema: z.ZodType<T>, { status, headers, body }: Reply): T {
  const json = tryParseJson(body)
  if (status >= 300) {
    const { title = 'Error', detail = `the server answered ${status}` } = problem.safeParse(json).data ?? {}
    const code = status === 404 && headers.has('retry-after') ? 'NOT_YET' : title.toUpperCase().replaceAll(' ', '_')
    throw new RegistryError(status, code, detail)
  }
  const { error } = schema.safeParse(json)
  if (error) throw new RegistryError(0, 'MALFORMED_REPLY', firstProblem(error))
  return json as T
}

export function createSppApi(options: HttpOptions & { url: string }) {
  const base = baseUrl('the registry', options.url)
  const accept = `${SPP_JSON}, ${STH_JSON}, application/json`

  async function get<T>(schema: z.ZodType<T>, path: string, parameters: Query = {}): Promise<T> {
    const address = base + path + queryString(parameters)
    return read(schema, await request(options, address, { headers: { accept }, maxBytes: MAX_PAGE_BYTES }))
  }

  async function* list<T>(item: z.ZodType<T>, path: string, parameters: Query = {}): AsyncIterable<T> {
    for (let cursor: string | undefined; ; ) {
      const page = await get(pageOf(item), path, { limit: 100, ...parameters, cursor })
      yield* page.items
      if (!page.next_cursor || page.next_cursor === cursor) return
      cursor = page.next_cursor
    }
  }

  /** Each attempt is signed afresh, since a nonce works once. Every change is safe to repeat. */
  async function send<T>(
    schema: z.ZodType<T>,
    method: string,
    path: string,
    json?: object,
    signer?: Signer,
  ): Promise<T> {
    const [url, body] = [new URL(base + path).href, json && JSON.stringify(json)]
    const signing: typeof fetch = async (input, init) => {
      const when = { created: Math.floor(Date.now() / SECOND), nonce: newNonce() }
      const signature = signer && (await signRequest(signer, { method, url, body: utf8(body ?? '') }, when))
      const headers = { accept, ...(body && { 'content-type': SPP_JSON }), ...signature }
      return (options.fetch ?? fetch)(input, { ...init, headers })
    }
    return read(schema, await request({ ...options, fetch: signing }, url, { method, body, maxBytes: MAX_PAGE_BYTES }))
  }

  return { get, list, send }
}

export type SppApi = ReturnType<typeof createSppApi>
