import type { ResolverAddress } from './address.ts'
import type { DnsReply, Question } from './message.ts'
import { streamChannel } from './stream.ts'
import { askOverUdp } from './udp.ts'

export type Resolver = { label: string; ask(question: Question): Promise<DnsReply>; close(): void }

const BURST = 64
const SLOT_MS = 50

/**
 * Keeps a burst from overflowing the resolver's socket. A query gives up its slot when it is answered or after a
 * moment, so names that never answer cannot use the slots up. It keeps the slot while the resolver is working through
 * earlier queries, or this process is too busy to read replies: more would lengthen the queue until all time out.
 */
function pacer(): <T>(task: () => Promise<T>) => Promise<T> {
  const waiting: (() => void)[] = []
  let free = BURST
  let sent = 0
  let newestAnswered = 0
  return async (task) => {
    if (free > 0) free--
    else await new Promise<void>((resolve) => waiting.push(resolve))
    const turn = ++sent
    let holding = true
    const release = (): void => {
      if (!holding) return
      holding = false
      clearInterval(timer)
      const next = waiting.shift()
      if (next) next()
      else free++
    }
    let checked = { at: performance.now(), newestAnswered }
    const timer = setInterval(() => {
      const at = performance.now()
      const weAreBehind = at - checked.at > 1.5 * SLOT_MS
      const resolverIsBehind = checked.newestAnswered < newestAnswered && newestAnswered < turn
      checked = { at, newestAnswered }
      if (!weAreBehind && !resolverIsBehind) release()
    }, SLOT_MS)
    try {
      const reply = await task()
      newestAnswered = Math.max(newestAnswered, turn)
      return reply
    } finally {
      release()
    }
  }
}

/** `timeoutMs` is for each of two tries. `ca` replaces the system's certificate authorities. */
export function createResolver(address: ResolverAddress, timeoutMs: number, ca?: string): Resolver {
  const stream = streamChannel(address, ca)
  const paced = pacer()
  const closing = new AbortController()

  async function exchange(question: Question): Promise<DnsReply> {
    closing.signal.throwIfAborted()
    const datagram = address.transport === 'udp' ? await askOverUdp(address, question, timeoutMs) : undefined
    if (datagram && !datagram.flag_tc) return datagram
    closing.signal.throwIfAborted()
    const reply = await stream.ask(question, timeoutMs)
    if (reply.flag_tc) throw new Error('the resolver truncated its answer over TCP')
    return reply
  }

  return {
    label: address.label,
    // Datagrams get lost and idle connections get closed, so one failure proves little.
    ask: (question) => paced(() => exchange(question)).catch(() => paced(() => exchange(question))),
    close() {
      // Otherwise the queries that this cuts off would try again, on a connection that nobody closes.
      closing.abort(new Error('the resolver is closed'))
      stream.close()
    },
  }
}
