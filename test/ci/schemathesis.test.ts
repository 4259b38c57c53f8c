// Requests generated from /openapi.json, against a real sandbox: no 5xx, and no reply outside the schema.
import { execFile } from 'node:child_process'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { spawnSandbox } from '../api/support/sandbox.ts'
import { type Client, createClient } from '../support/client.ts'
import { ROOT } from '../support/command.ts'
import { until } from '../support/wait.ts'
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
  // Before its first checkpoint a registry rightly answers `proof=true` with a 503, and has no tile.
  await until('a checkpoint', async () => (await api.call('/v1/public/log')).body.checkpoint?.log.size > 0)
})
afterAll(() => sandbox?.stop())

type Exchange = { request: { method: string; url: string }; response: { status: number } }

/** Returns each kind of exchange that took place, as `200 GET /v1/optouts/ID` or `200 GET /v1/lookup?proof`. */
async function fuzz(
  token: string | undefined,
  filters: string[],
  parameters: Record<string, string> = {},
  examples = 40,
): Promise<string[]> {
  const cwd = await scratchFolder()
  const lines = Object.entries(parameters).map(([name, value]) => `"${name}" = "${value}"`)
  await writeFile(join(cwd, 'schemathesis.toml'), ['[parameters]', ...lines].join('\n'))
  const args = [
    ['run', `${api.url}/openapi.json`, '--url', api.url, '--checks', CHECKS.join(), ...filters],
    [
      '--phases',
      'examples,coverage,fuzzing',
      '--max-examples',
      `${examples}`,
      '--seed',
      '1',
      '--suppress-health-check',
      'all',
    ],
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
  function name({ request, response }: Exchange): string {
    const { pathname, searchParams } = new URL(request.url)
    const path = pathname.replace(/[0-9A-Z]{26}/, 'ID').replace(/(?<=\/tile\/).*/, 'PATH')
    return `${response.status} ${request.method} ${path}${searchParams.get('proof') === 'true' ? '?proof' : ''}`
  }
  return [...new Set(exchanges.map(name))]
}

const including = (...exchanges: string[]) => expect.arrayContaining(exchanges)

test('with no token, on every route', async () => {
  const { submission_id, batch_id } = anchored
  const real = { 'path.submission_id': submission_id, 'path.batch_id': batch_id, 'path.path': 'entries/000.p/1' }
  const served = ['optouts/ID/verify', 'batches/ID', 'log', 'log/checkpoint', 'log/tile/PATH', 'feed', 'snapshots']
  expect(await fuzz(undefined, [], real, 15)).toEqual(
    including(...served.map((path) => `200 GET /v1/public/${path}`), '401 GET /v1/lookup'),
  )
})

test('as a lab', async () => {
  expect(await fuzz(tokens.lab, ['--include-tag', 'lab'])).toEqual(
    including('200 GET /v1/lookup', '200 GET /v1/lookup?proof', '200 POST /v1/lookup/bulk'),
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
  expect(await fuzz(tokens.publisher, ['--include-path-regex', '\\}'], {}, 15)).toEqual(
    including('404 GET /v1/optouts/ID', '404 GET /v1/public/batches/ID', '404 GET /v1/public/log/tile/PATH'),
  )
})

// Last, because it ends the token.
test('rotating', async () => {
  expect(await fuzz(tokens.lab, ['--include-tag', 'account'])).toEqual(including('200 POST /v1/keys/rotate'))
})
