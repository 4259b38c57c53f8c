// A publisher's webhook endpoint, on loopback.
import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { type Certificate, selfSignedCertificate } from '../../dns/support/certificate.ts'

export type Arrival = { path: string; headers: http.IncomingHttpHeaders; body: string }
/** The status to answer with. Undefined leaves the request hanging. */
type Answer = (arrival: Arrival) => number | undefined | Promise<number>

export async function startEndpoint(answer: Answer = () => 204, certificate?: Certificate) {
  const arrivals: Arrival[] = []
  const server = certificate ? https.createServer(certificate) : http.createServer()
  const seen = { connections: 0 }
  server.on('connection', () => seen.connections++)
  server.on('request', async (request: http.IncomingMessage, response: http.ServerResponse) => {
    const arrival = { path: request.url as string, headers: request.headers, body: await text(request).catch(() => '') }
    const status = await answer(arrival)
    arrivals.push(arrival)
    if (status) response.writeHead(status, { location: '/elsewhere' }).end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address() as AddressInfo
  function stop(): void {
    server.close()
    server.closeAllConnections()
  }
  return { url: `http://127.0.0.1:${port}/hook`, port, arrivals, seen, stop }
}

/** A certificate for a name differs from one for an address in one tag. Nobody checks a trusted root's signature. */
export function certificateFor(name: string): Certificate {
  const { cert, key } = selfSignedCertificate([...Buffer.from(name)].join('.'))
  const { raw } = new X509Certificate(cert)
  const DNS_NAME = 0x82
  raw[raw.indexOf(name) - 2] = DNS_NAME
  return { key, cert: new X509Certificate(raw).toString() }
}
