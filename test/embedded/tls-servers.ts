// Real servers on loopback that insist on TLS, with certificates from a private authority.
import { chown, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { natsServerBinary } from '../../infra/embedded/nats-binary.ts'
import { startPostgres } from '../../infra/embedded/postgres.ts'
import { supervise } from '../../infra/embedded/supervisor.ts'
import { type Certificate, certificateAuthority } from '../dns/support/certificate.ts'
import { until } from '../support/wait.ts'
import { log, scratchFolder } from '../support/world.ts'
import { query, stoppedAfterTest } from './helpers.ts'

const PASSWORD = 'p@ss/word'
export const LOGIN = `akaeon:${encodeURIComponent(PASSWORD)}`
export const authority = certificateAuthority('Our authority')

export async function saved(text: string): Promise<string> {
  const file = join(await scratchFolder(), 'file')
  await writeFile(file, text)
  return file
}

/** Returns its port. With `verify` it also wants a client's certificate. */
export async function startTlsNats({ cert, key }: Certificate, { verify = false } = {}): Promise<number> {
  const [file, store] = [await natsServerBinary(), await scratchFolder()]
  const [certFile, keyFile, caFile] = await Promise.all([cert, key, authority.cert].map(saved))
  const config = await saved(`
    authorization { user: akaeon, password: "${PASSWORD}" }
    tls { cert_file: "${certFile}", key_file: "${keyFile}", ca_file: "${caFile}", verify: ${verify}, timeout: 60 }`)
  const args = ['--config', config, '--addr', '127.0.0.1', '--jetstream', '--store_dir', store]
  const prepare = async (port: number) => ({ file, args: [...args, '--port', String(port)] })
  return stoppedAfterTest(await supervise({ name: 'NATS', readyLine: /Server is ready/, prepare }, log)).port
}

/** Returns its URL, with no option. */
export async function startTlsPostgres({ cert, key }: Certificate): Promise<string> {
  const folder = await scratchFolder()
  const { url } = stoppedAfterTest(await startPostgres(folder, log))
  const { uid, gid } = await stat(join(folder, 'postgres'))
  const files = { 'server.crt': cert, 'server.key': key, 'pg_hba.conf': 'hostssl all all 127.0.0.1/32 scram-sha-256\n' }
  for (const [name, text] of Object.entries(files)) {
    await writeFile(join(folder, 'postgres', name), text, { mode: 0o600 })
    await chown(join(folder, 'postgres', name), uid, gid)
  }
  await query(url, 'alter system set ssl = on')
  await query(url, 'select pg_reload_conf()')
  await until('TLS', () => query(`${url}?sslmode=no-verify`, 'select 1').catch(() => undefined))
  return url
}
