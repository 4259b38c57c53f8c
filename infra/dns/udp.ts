import { randomInt } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { lookup } from 'node:dns/promises'
import { isIP } from 'node:net'
import ipaddr from 'ipaddr.js'
import type { ResolverAddress } from './address.ts'
import { type DnsReply, DnsTimeout, decodeReply, encodeQuery, type Question } from './message.ts'

/** One socket for each query, so that a forger must guess the port as well as the id. */
export async function askOverUdp(server: ResolverAddress, question: Question, timeoutMs: number): Promise<DnsReply> {
  const address = isIP(server.host) ? server.host : (await lookup(server.host)).address
  const socket = createSocket(isIP(address) === 6 ? 'udp6' : 'udp4')
  const id = randomInt(65_536)
  const isServer = (from: string): boolean =>
    from === address || ipaddr.parse(from).toString() === ipaddr.parse(address).toString()
  let timer: NodeJS.Timeout | undefined
  try {
    return await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new DnsTimeout()), timeoutMs)
      socket.on('error', reject)
      socket.on('message', (bytes, from) => {
        const reply = from.port === server.port && isServer(from.address) && decodeReply(bytes, id, question)
        if (reply) resolve(reply)
      })
      const send = () => socket.send(encodeQuery(id, question), server.port, address, (error) => error && reject(error))
      // Left to itself the socket would listen on every interface, even to talk to loopback.
      if (ipaddr.parse(address).range() === 'loopback') socket.bind(0, isIP(address) === 6 ? '::1' : '127.0.0.1', send)
      else send()
    })
  } finally {
    clearTimeout(timer)
    socket.close()
  }
}
