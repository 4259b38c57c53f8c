import { expect, inject, test } from 'vitest'
import { startNats } from '../../infra/embedded/nats.ts'
import { OperatorError } from '../../infra/errors.ts'
import type { Stoppable } from '../../infra/loops.ts'
import { openDatabase } from '../../infra/postgres/migrate.ts'
import { databaseUrl, natsUrl } from '../../infra/settings/settings.ts'
import { connectNats } from '../../streams/connection.ts'
import { certificateAuthority } from '../dns/support/certificate.ts'
import { log, scratchFolder } from '../support/world.ts'
import { query, stoppedAfterTest } from './helpers.ts'
import { authority, LOGIN, saved, startTlsNats, startTlsPostgres } from './tls-servers.ts'

const UNKNOWN_ISSUER = /unable to verify the first certificate|self.signed certificate/
const WRONG_NAME = /does not match certificate's altnames/
const stranger = certificateAuthority('Another authority')

/** What the operator is told, which must be one line with no password in it. */
async function outcome(url: string, connecting: Promise<Stoppable>): Promise<string> {
  const result = await connecting.catch((error: Error) => error)
  if (!(result instanceof Error)) return result.stop().then(() => 'connected')
  expect(result).toBeInstanceOf(OperatorError)
  expect(result.message).toMatch(/^cannot (connect to NATS at \S+|use the database): .+$/)
  expect(result.message).not.toContain(decodeURIComponent(new URL(url).password))
  return result.message
}

const nats = (url: string) => outcome(url, connectNats(natsUrl.parse(url) as string, 1))
const postgres = (url: string) => outcome(url, openDatabase(databaseUrl.parse(url) as string, 1))

test.for([
  ['127.0.0.1', 'localhost'],
  ['localhost', '127.0.0.1'],
])('NATS with a certificate for %s', async ([host, otherHost]) => {
  const port = await startTlsNats(authority.issue(host))
  const [url, ca] = [`tls://${LOGIN}@${host}:${port}`, await saved(authority.cert)]
  expect(await nats(`${url}?ca=${ca}`)).toBe('connected')
  expect(await nats(`tls://${LOGIN}@${otherHost}:${port}?ca=${ca}`)).toMatch(WRONG_NAME)
  expect(await nats(url)).toMatch(UNKNOWN_ISSUER)
  expect(await nats(`${url}?ca=${await saved(stranger.cert)}`)).toMatch(UNKNOWN_ISSUER)
  expect(await nats(`tls://akaeon:wrong@${host}:${port}?ca=${ca}`)).toMatch(/authorization/i)
  expect(await nats(`${url}?ca=${ca}.absent`)).toMatch(/no such file/)
  expect(await nats(`${url}?cafile=${ca}`)).toMatch(/no option but ca, cert and key/)
})

test("NATS that wants a client's certificate", async () => {
  const port = await startTlsNats(authority.issue('127.0.0.1'), { verify: true })
  const url = `tls://${LOGIN}@127.0.0.1:${port}?ca=${await saved(authority.cert)}`
  const { cert, key } = authority.issue('client.example')
  expect(await nats(`${url}&cert=${await saved(cert)}&key=${await saved(key)}`)).toBe('connected')
  expect(await nats(url)).not.toBe('connected')
})

test('Postgres has its certificate and its name checked, whichever mode asks for TLS', async () => {
  const url = await startTlsPostgres(authority.issue('127.0.0.1'))
  const [ours, theirs] = [await saved(authority.cert), await saved(stranger.cert)]
  const encrypted = 'select ssl from pg_stat_ssl where pid = pg_backend_pid()'
  expect(await query(`${url}?sslrootcert=${ours}`, encrypted)).toEqual([{ ssl: true }])
  for (const mode of ['require', 'verify-ca', 'verify-full']) {
    const secure = `${url}?sslmode=${mode}`
    expect(await postgres(`${secure}&sslrootcert=${ours}`)).toBe('connected')
    expect(await postgres(`${secure.replace('127.0.0.1', 'localhost')}&sslrootcert=${ours}`)).toMatch(WRONG_NAME)
    expect(await postgres(`${secure}&sslrootcert=${theirs}`)).toMatch(UNKNOWN_ISSUER)
    expect(await postgres(secure)).toMatch(UNKNOWN_ISSUER)
  }
  expect(await postgres(`${url.replace('@', 'wrong@')}?sslrootcert=${ours}`)).toMatch(/password authentication failed/)
  expect(await postgres(`${url}?sslrootcert=${ours}.absent`)).toMatch(/no such file/)
  expect(await postgres(url)).toMatch(/no encryption/)
})

test('a server that offers no TLS is not talked to in the clear', async () => {
  const plain = stoppedAfterTest(await startNats(await scratchFolder(), log))
  expect(await nats(plain.url.replace('nats:', 'tls:'))).toMatch(/does not offer TLS/)
  expect(await postgres(`${inject('postgresUrl')}?sslmode=require`)).toMatch(/does not support SSL/)
})
