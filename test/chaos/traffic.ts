// Counts what reaches the stand-ins, which run in this process, so that a fault can tell whether anyone met it.
import { subscribe } from 'node:diagnostics_channel'
import type { IncomingMessage } from 'node:http'

/** Call it before the resolvers start. Theirs are the only UDP sockets here. */
export function watchTraffic(gatewayPort: number) {
  const counts = { dns: 0, any: 0, upload: 0, price: 0 }
  subscribe('udp.socket', (message) => Object(message).socket.on('message', () => counts.dns++))
  subscribe('http.server.request.start', (message) => {
    const { socket, method, url = '' }: IncomingMessage = Object(message).request
    if (socket.localPort !== gatewayPort) return
    counts.any++
    if (method === 'POST' && url === '/tx') counts.upload++
    if (url.startsWith('/price/')) counts.price++
  })
  return counts
}
