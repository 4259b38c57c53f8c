import { tryParseJson } from '../../core/json.ts'
import { request } from '../../infra/http.ts'

export type Call = { token?: string; json?: unknown; method?: 'POST' | 'DELETE' }

/** The status is 0 if there was no reply. */
export async function call(url: string, { token, json, method = json ? 'POST' : undefined }: Call = {}) {
  const options = { method, body: JSON.stringify(json), timeoutMs: 30_000, maxBytes: 2 ** 26 }
  const reply = await request(url, { ...options, headers: token ? { authorization: `Bearer ${token}` } : {} }).catch(
    () => undefined,
  )
  const bytes = reply?.body ?? new Uint8Array()
  return { status: reply?.status ?? 0, bytes, body: Object(tryParseJson(bytes)) }
}

export async function get(url: string, options?: Call) {
  const { status, body } = await call(url, options)
  if (status !== 200) throw new Error(`${url} answered ${status}: ${JSON.stringify(body.error)}`)
  return body
}
