// The API as its users see it: real requests, and nothing but JSON back.
import { expect } from 'vitest'
import { until } from './wait.ts'

type Publish = (record: { name: string; value: string }) => unknown
type Call = { token?: string; method?: string; json?: unknown; body?: BodyInit; headers?: Record<string, string> }

export function createClient(url: string, tokens: { publisher?: string; lab?: string }, publish: Publish) {
  async function call(path: string, { token, json, headers, method, body = JSON.stringify(json) }: Call = {}) {
    const response = await fetch(`${url}${path}`, {
      method: method ?? (body === undefined ? 'GET' : 'POST'),
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
      body,
    })
    const text = await response.text()
    const isJson = response.headers.get('content-type')?.includes('json')
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined }
  }

  const publisher = (path: string, options?: Call) => call(path, { token: tokens.publisher, ...options })
  const lab = (path: string, options?: Call) => call(path, { token: tokens.lab, ...options })
  const submit = (domain: string, fields = {}) =>
    publisher('/v1/optouts', { json: { domain, policy: 'no-training', scope: 'domain', ...fields } })
  const status = async (id: string) => (await publisher(`/v1/optouts/${id}`)).body

  /** Publishes the challenge of a 202, and returns the submission's id. */
  async function prove(pending: ReturnType<typeof call>): Promise<string> {
    const { status, body, text } = await pending
    expect(status, text).toBe(202)
    await publish({ name: body.challenge.record_name, value: body.challenge.record_value })
    return body.submission_id
  }

  const reaches = (id: string, wanted: string) =>
    until(`${id} to be ${wanted}`, () => status(id).then((body) => body.status === wanted && body))

  return {
    url,
    call,
    publisher,
    lab,
    submit,
    status,
    prove,
    reaches,
    /** Takes an opt-out all the way, and returns its status, which is also its bundle. */
    anchor: async (domain: string, fields = {}) => reaches(await prove(submit(domain, fields)), 'anchored'),
    /** Takes a withdrawal all the way, and returns its status. */
    withdraw: async (id: string) =>
      reaches(await prove(publisher(`/v1/optouts/${id}`, { method: 'DELETE' })), 'anchored'),
    lookup: (domain: string, query = {}) => lab(`/v1/lookup?${new URLSearchParams({ domain, ...query })}`),
    bulk: (domains: unknown[], fields = {}) => lab('/v1/lookup/bulk', { json: { domains, ...fields } }),
  }
}

export type Client = ReturnType<typeof createClient>
