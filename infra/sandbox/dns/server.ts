// One resolver's sockets: UDP and TCP on the same free loopback port.
import dgram from 'node:dgram'
import { once } from 'node:events'
import net, { type AddressInfo } from 'node:net'
import { frame, unframe } from '../../dns/message.ts'
import { errorCode } from '../../errors.ts'
import type { Log } from '../../log.ts'
import type { Stoppable } from '../../loops.ts'
import type { Transport } from './respond.ts'

type Responder = (query: Buffer, transport: Transport) => Buffer | undefined
type DnsServer = Stoppable & { address: string }

const HOST = '127.0.0.1'
const PORT_ATTEMPTS = 20
/** Linux grants no more than `net.core.rmem_max`. Other systems refuse what is too much, so the sizes go down. */
const RECEIVE_BUFFER_BYTES = [16 << 20, 4 << 20, 1 << 20]

/** The system picks a port that is free for TCP, and it may be taken for UDP. */
async function bindBoth(): Promise<{ tcp: net.Server; udp: dgram.Socket; port: number }> {
  for (let attempt = 1; ; attempt++) {
    const tcp = net.createServer({ noDelay: true })
    await once(tcp.listen({ host: HOST, port: 0, backlog: 4096 }), 'listening')
    const { port } = tcp.address() as AddressInfo
    const udp = dgram.createSocket('udp4')
    try {
      await new Promise<void>((resolve, reject) => udp.once('error', reject).bind(port, HOST, resolve))
      return { tcp, udp, port }
    } catch (error) {
      tcp.close()
      udp.close()
      if (errorCode(error) !== 'EADDRINUSE' || attempt === PORT_ATTEMPTS) throw error
    }
  }
}

function raiseReceiveBuffer(udp: dgram.Socket, log?: Log): void {
  for (const bytes of RECEIVE_BUFFER_BYTES) {
    try {
      udp.setRecvBufferSize(bytes)
      return
    } catch (err) {
      log?.debug({ err }, `a sandbox resolver was refused a receive buffer of ${bytes} bytes`)
    }
  }
}

export async function serveDns(responder: Responder, log?: Log): Promise<DnsServer> {
  const { tcp, udp, port } = await bindBoth()
  const connections = new Set<net.Socket>()
  const report = (err: unknown): void => log?.warn({ err }, 'a sandbox resolver failed to answer')

  function answer(query: Buffer, transport: Transport, send: (reply: Buffer) => void): void {
    try {
      const reply = responder(query, transport)
      if (reply) send(reply)
    } catch (err) {
      report(err)
    }
  }

  raiseReceiveBuffer(udp, log)
  udp.on('error', report)
  udp.on('message', (query, from) => answer(query, 'udp', (reply) => udp.send(reply, from.port, from.address)))
  tcp.on('error', report)
  tcp.on('connection', (socket) => {
    connections.add(socket)
    const send = (reply: Buffer): void => {
      if (!socket.write(frame(reply))) socket.pause() // A client that does not read gets no more answers queued.
    }
    const receive = unframe((query) => answer(query, 'tcp', send))
    socket.on('data', receive).on('drain', () => socket.resume())
    socket.on('error', () => socket.destroy()).on('close', () => connections.delete(socket))
  })

  return {
    address: `${HOST}:${port}`,
    async stop() {
      const closed = Promise.all([once(tcp, 'close'), once(udp, 'close')])
      tcp.close()
      udp.removeAllListeners('message').close() // Deno would deliver one more datagram to the closed socket.
      for (const socket of connections) socket.destroy()
      await closed
    },
  }
}
