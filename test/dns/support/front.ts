import { once } from 'node:events'
import net, { type AddressInfo } from 'node:net'
import tls from 'node:tls'
import { onTestFinished } from 'vitest'
import type { Certificate } from './certificate.ts'

type Front = { label: string; connections(): number; hangUp(): void }

/** Relays connections to a sandbox resolver's TCP port. With a certificate it is a DNS-over-TLS server. */
export async function frontFor(address: string, certificate?: Certificate): Promise<Front> {
  const clients: net.Socket[] = []
  function relay(client: net.Socket): void {
    clients.push(client)
    const upstream = net.connect(Number(address.split(':')[1]), '127.0.0.1')
    const end = (): void => {
      client.destroy()
      upstream.destroy()
    }
    for (const socket of [client, upstream]) socket.on('error', end).on('close', end)
    client.pipe(upstream).pipe(client)
  }
  const hangUp = (): void => {
    for (const client of clients) client.destroy()
  }
  const server = certificate ? tls.createServer(certificate, relay) : net.createServer(relay)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    hangUp()
  })
  const label = `${certificate ? 'tls' : 'tcp'}://127.0.0.1:${(server.address() as AddressInfo).port}`
  return { label, connections: () => clients.length, hangUp }
}
