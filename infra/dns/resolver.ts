import type { ResolverAddress } from './address.ts'
import type { DnsReply, Question } from './message.ts'
import { streamChannel } from './stream.ts'
import { askOverUdp } from './udp.ts'

export type Resolver = { label: string; ask(question: Question): Promise<DnsReply>; close(): void }

const BURST = 64
const SLOT_MS = 50

/**
 * Keeps a burst from overflowing the resolver's socket. A query gives up its slot when it is answered or after a
 * moment, so names that never answer cannot use the slots up.
 */
function pacer(): <T>(task: () => Promise<T>) => Promise<T> {
  const waiting: (() => void)[] = []
  let free = BURST
  return async (task) => {
    if (free > 0) free--
    else await new Promise<void>((resolve) => waiting.push(resolve))
    let holding = true
    const release = (): void => {
      if (!holding) return
      holding = false
      const next = waiting.shift()
      if (next) next()
      else free++
    }
    const timer = setTimeout(release, SLOT_MS)
    return task().finally(() => {
      clearTimeout(timer)
      release()
    })
  }
}

/** `timeoutMs` is for each of two tries. `ca` replaces the system's certificate authorities. */
export function createResolver(address: ResolverAddress, timeoutMs: number, ca?: string): Resolver {
  const stream = streamChannel(address, ca)
  const paced = pacer()

  async function exchange(question: Question): Promise<DnsReply> {
    const datagram = address.transport === 'udp' ? await askOverUdp(address, question, timeoutMs) : undefined
    if (datagram && !datagram.flag_tc) return datagram
    const reply = await stream.ask(question, timeoutMs)
    if (reply.flag_tc) throw new Error('the resolver truncated its answer over TCP')
    return reply
  }

  return {
    label: address.label,
    // Datagrams get lost and idle connections get closed, so one failure proves little.
    ask: (question) => paced(() => exchange(question)).catch(() => paced(() => exchange(question))),
    close: stream.close,
  }
}
