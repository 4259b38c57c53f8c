import { readFile } from 'node:fs/promises'
import { checkServerIdentity, type PeerCertificate } from 'node:tls'
import type { TlsOptions } from 'nats'

const FILES = ['ca', 'cert', 'key']

/**
 * The client does not say which server it is talking to, and takes one that was given by its address for "localhost".
 * So the certificate must be for one of the servers that the operator listed.
 */
function isListed(servers: URL[], certificate: PeerCertificate): Error | undefined {
  const problems = servers.map(({ hostname }) => checkServerIdentity(hostname.replace(/^\[|\]$/g, ''), certificate))
  return problems.includes(undefined) ? undefined : problems[0]
}

/** TLS is required if any URL is `tls://`, or names a PEM file with `?ca=`, `cert=` or `key=`. */
export async function tlsOptions(servers: URL[]): Promise<TlsOptions | undefined> {
  const files = servers.flatMap(({ searchParams }) => [...searchParams])
  // The name is not repeated: it may be a piece of a password.
  if (files.some(([name]) => !FILES.includes(name))) throw new Error('its URL takes no option but ca, cert and key')
  if (files.length === 0 && !servers.some(({ protocol }) => protocol === 'tls:')) return undefined
  const texts = await Promise.all(files.map(async ([name, path]) => [name, await readFile(path, 'utf8')]))
  return {
    ...Object.fromEntries(texts.toReversed()),
    checkServerIdentity: (_host: string, certificate: PeerCertificate) => isListed(servers, certificate),
  }
}
