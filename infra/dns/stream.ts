import { randomInt } from 'node:crypto'
import net from 'node:net'
import tls from 'node:tls'
import type { ResolverAddress } from './address.ts'
import { type DnsReply, DnsTimeout, decodeReply, encodeQuery, frame, type Question, unframe } from './message.ts'

type StreamChannel = { ask(question: Question, timeoutMs: number): Promise<DnsReply>; close(): void }

type Waiter = { question: Question; resolve(reply: DnsReply): void; reject(error: Error): void }
type Connection = { socket: net.Socket; waiters: Map<number, Waiter>; lastHeard: number }

const IDLE_MS = 10_000

/** TCP or TLS, with queries pipelined on one connection (RFC 7766) that is reopened when needed. */
export function streamChannel({ transport, host, port }: ResolverAddress, ca?: string): StreamChannel {
  let current: Connection | undefined

  function connect(): Connection {
    const socket =
      transport === 'tls'
        ? tls.connect({ host, port, ca, servername: net.isIP(host) ? undefined : host })
        : net.connect({ host, port })
    const connection: Connection = { socket, waiters: new Map(), lastHeard: 0 }
    const drop = (error: Error): void => {
      if (current === connection) current = undefined
      for (const waiter of connection.waiters.values()) waiter.reject(error)
      socket.destroy()
    }
    const receive = (bytes: Buffer): void => {
      const id = bytes.length >= 2 ? bytes.readUInt16BE() : -1
      const waiter = connection.waiters.get(id)
      const reply = waiter && decodeReply(bytes, id, waiter.question)
      if (!reply) return
      connection.lastHeard = performance.now()
      waiter.resolve(reply)
    }
    socket.setNoDelay(true).setTimeout(IDLE_MS, () => drop(new DnsTimeout()))
    socket.on('data', unframe(receive))
    socket.on('error', drop).on('close', () => drop(new Error('the resolver closed the connection')))
    return connection
  }

  return {
    async ask(question, timeoutMs) {
      current ??= connect()
      const connection = current
      const askedAt = performance.now()
      let id = randomInt(65_536)
      while (connection.waiters.has(id)) id = randomInt(65_536)
      let timer: NodeJS.Timeout | undefined
      try {
        return await new Promise((resolve, reject) => {
          connection.waiters.set(id, { question, resolve, reject })
          timer = setTimeout(() => {
            // Nothing at all came back, so the connection may be dead. Later queries get a new one.
            if (connection.lastHeard < askedAt && current === connection) current = undefined
            reject(new DnsTimeout())
          }, timeoutMs)
          connection.socket.write(frame(encodeQuery(id, question)))
        })
      } finally {
        clearTimeout(timer)
        connection.waiters.delete(id)
        if (current !== connection && connection.waiters.size === 0) connection.socket.destroy()
      }
    },
    close: () => void current?.socket.destroy(),
  }
}
