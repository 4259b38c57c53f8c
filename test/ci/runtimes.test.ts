import { createHmac } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { MAX_REQUESTS } from '../../api/capacity.ts'
import { APP } from '../../infra/brand.ts'
import { listen } from '../../infra/listen.ts'
import { claimDatabase, openDatabase } from '../../infra/postgres/migrate.ts'
import { descendantsOf, spawnSandbox, stillRunning } from '../cli/sandbox-process.ts'
import { authority, LOGIN, saved, startTlsNats, startTlsPostgres } from '../embedded/tls-servers.ts'
import { akaeon, akaeonJson, ROOT } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { scratchFolder } from '../support/world.ts'

const TOOLS = `${ROOT}test/ci/tools/node_modules`

// Every other test runs on the oldest Node.js that is supported.
const RUNTIMES = [
  { name: 'Deno', runtime: [`${TOOLS}/.bin/deno`, 'run', '--allow-all', '--config', `${ROOT}deno.json`] },
  { name: 'a current Node.js', runtime: [`${TOOLS}/node/bin/node`] },
]

test.for(RUNTIMES)('the whole flow runs under $name', { timeout: 300_000 }, async ({ runtime }) => {
  const deliveries: { body: string; signature: string | null }[] = []
  const receive = async (request: Request) => {
    deliveries.push({ body: await request.text(), signature: request.headers.get('x-akaeon-signature') })
    return new Response()
  }
  const receiver = await listen(receive, '127.0.0.1', 0)
  onTestFinished(receiver.stop)
  const data = await scratchFolder()
  let sandbox = await spawnSandbox(data, { runtime })
  const { publisher_token, lab_token, public_key, webhook_secret } = sandbox.access
  const verify = async (evidence: string) =>
    (await akaeon(['verify', '-', ...sandbox.trust], { runtime, input: evidence })).code

  const optout = await sandbox.api.anchor('deno.example', { webhook_url: receiver.url })
  const { body, signature } = await until('the webhook', () => deliveries[0])
  expect(JSON.parse(body).submission_id).toBe(optout.submission_id)
  expect(signature).toBe(`sha256=${createHmac('sha256', webhook_secret).update(body).digest('hex')}`)
  const logged = (await sandbox.api.bulk(['www.deno.example', 'bücher.example'])).text
  expect(await verify(body)).toBe(0)
  expect(await verify(logged)).toBe(0)
  expect(await verify(logged.replace('xn--bcher-kva', 'other'))).toBe(1)

  // A runtime that did not report the end of a reply would run out of places.
  for (let sent = 0; sent <= MAX_REQUESTS; sent++) expect((await sandbox.api.call('/v1/lookup')).status).toBe(401)

  const { token } = await akaeonJson(['accounts', 'create', '--role', 'lab', '--data', data], { runtime })
  for (const signal of ['SIGINT', 'SIGKILL'] as const) {
    const servers = descendantsOf(sandbox.child.pid)
    expect((await sandbox.signal(signal)).code).toBe(signal === 'SIGINT' ? 0 : null)
    await until('the servers to end', () => stillRunning(servers).length === 0)
    sandbox = await spawnSandbox(data, { runtime })
    expect(sandbox.access).toMatchObject({ publisher_token, lab_token, public_key })
    expect((await sandbox.api.call('/v1/lookup?domain=deno.example', { token })).body.optouts).toHaveLength(1)
  }
  expect(await verify(logged)).toBe(0)

  await sandbox.api.withdraw(optout.submission_id)
  const after = (await sandbox.api.lookup('deno.example')).body
  expect(after.optouts).toEqual([])
  // What that runtime signed, this one accepts.
  expect(await sandbox.verifier().verify(after)).toMatchObject({ verdict: 'valid' })
})

test("each runtime checks the servers' certificates", async () => {
  const certificate = authority.issue('127.0.0.1')
  const [postgres, port] = await Promise.all([startTlsPostgres(certificate), startTlsNats(certificate)])
  const ca = await saved(authority.cert)
  const env = {
    DATABASE_URL: `${postgres}?sslmode=require&sslrootcert=${ca}`,
    NATS_URL: `tls://${LOGIN}@127.0.0.1:${port}?ca=${ca}`,
  }
  const { database, stop } = await openDatabase(env.DATABASE_URL, 1)
  await claimDatabase(database, { app: APP, network: 'sandbox' }).finally(stop)

  for (const { name, runtime } of RUNTIMES) {
    const list = (own = {}) => akaeon(['dead-letters', 'list', '--json'], { runtime, env: { ...env, ...own } })
    expect(await list(), name).toMatchObject({ code: 0, stderr: '' })
    for (const [setting, url] of Object.entries(env)) {
      const { stderr } = await list({ [setting]: url.replace('127.0.0.1', 'localhost') })
      expect(stderr, `${name}, ${setting}`).toMatch(/^.*does not match certificate's altnames.*\n$/)
    }
  }
})
