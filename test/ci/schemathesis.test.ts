// Requests generated from /openapi.json, against a real sandbox: no 5xx, and no reply outside the schema.
import { execFile } from 'node:child_process'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { spawnSandbox } from '../api/support/sandbox.ts'
import { type Client, createClient } from '../support/client.ts'
import { ROOT } from '../support/command.ts'
import { scratchFolder } from '../support/world.ts'

const CHECKS = [
  'not_a_server_error',
  'status_code_conformance',
  'content_type_conformance',
  'response_schema_conformance',
]

let sandbox: Awaited<ReturnType<typeof spawnSandbox>>
let api: Client
let tokens: Record<string, string | undefined>
let anchored: { submission_id: string; batch_id: string }
beforeAll(async () => {
  sandbox = await spawnSandbox(['--json'], { DNS_POLL_INTERVAL: '3s' })
  const access = JSON.parse(await sandbox.line('stdout', /^\{/))
  tokens = { publisher: access.publisher_token, lab: access.lab_token }
  api = createClient(access.url, tokens, (json) => api.call('/sandbox/dns', { json }))
  // The domain of the schema's examples.
  anchored = await api.anchor('example-publisher.com')
})
afterAll(() => sandbox?.stop())

type Exchange = { request: { method: string; url: string }; response: { status: number } }

/** Returns each kind of exchange that took place, as `200 GET /v1/optouts/ID`. */
async function fuzz(
  token: string | undefined,
  filters: string[],
  parameters: Record<string, string> = {},
): Promise<string[]> {
  const cwd = await scratchFolder()
  const lines = Object.entries(parameters).map(([name, value]) => `"${name}" = "${value}"`)
  await writeFile(join(cwd, 'schemathesis.toml'), ['[parameters]', ...lines].join('\n'))
  const args = [
    ['run', `${api.url}/openapi.json`, '--url', api.url, '--checks', CHECKS.join(), ...filters],
    ['--phases', 'examples,coverage,fuzzing', '--max-examples', '40', '--seed', '1', '--suppress-health-check', 'all'],
    ['--request-timeout', '30', '--report-har-path', 'run.har', '--no-color'],
    token ? ['--header', `Authorization: Bearer ${token}`] : [],
  ].flat()
  const failure = await new Promise((resolve) => {
    const options = { cwd, env: { PATH: process.env.PATH }, maxBuffer: 2 ** 26 }
    execFile(`${ROOT}test/ci/tools/.venv/bin/schemathesis`, args, options, (error, stdout, stderr) =>
      resolve(error && (stdout + stderr || error.message)),
    )
  })
  expect(failure).toBeNull()
  const exchanges: Exchange[] = JSON.parse(await readFile(join(cwd, 'run.har'), 'utf8')).log.entries
  const name = ({ request, response }: Exchange): string =>
    `${response.status} ${request.method} ${new URL(request.url).pathname.replace(/[0-9A-Z]{26}/, 'ID')}`
  return [...new Set(exchanges.map(name))]
}

const including = (...exchanges: string[]) => expect.arrayContaining(exchanges)

test('with no token, on every route', async () => {
  const { submission_id, batch_id } = anchored
  expect(await fuzz(undefined, [], { 'path.submission_id': submission_id, 'path.batch_id': batch_id })).toEqual(
    including('200 GET /v1/public/optouts/ID/verify', '200 GET /v1/public/batches/ID', '401 GET /v1/lookup'),
  )
})

test('as a lab', async () => {
  expect(await fuzz(tokens.lab, ['--include-tag', 'lab'])).toEqual(
    including('200 GET /v1/lookup', '200 POST /v1/lookup/bulk'),
  )
})

test('as a publisher, with a real id', async () => {
  expect(
    await fuzz(tokens.publisher, ['--include-tag', 'publisher'], { 'path.submission_id': anchored.submission_id }),
  ).toEqual(
    including('202 POST /v1/optouts', '200 GET /v1/optouts', '200 GET /v1/optouts/ID', '409 DELETE /v1/optouts/ID'),
  )
})

test('as a publisher, with generated ids', async () => {
  expect(await fuzz(tokens.publisher, ['--include-path-regex', '_id\\}'])).toEqual(
    including('404 GET /v1/optouts/ID', '404 GET /v1/public/batches/ID'),
  )
})

// Last, because it ends the token.
test('rotating', async () => {
  expect(await fuzz(tokens.lab, ['--include-tag', 'account'])).toEqual(including('200 POST /v1/keys/rotate'))
})
