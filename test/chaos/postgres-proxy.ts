// Stands between the registry and Postgres, and understands just enough of the protocol to see each commit coming.
import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

export const COMMIT_FAULTS = ['not stored', 'stored, but reported as failed'] as const
type CommitFault = (typeof COMMIT_FAULTS)[number]

const WRITE = /\b(insert into|(?<!for |key |do )update|delete from) (\w+)/i
const CLAIM = /^delete from outbox using/
const strings = (message: Buffer, count: number) => message.toString('latin1', 5).split('\0', count)

/** A Bind message ends with the last parameter and the result formats. */
const subjectIn = (bind: Buffer) =>
  /[a-z][a-z._-]{3,}(?=\0[^a-z]*$)/.exec(bind.toString('latin1', Math.max(0, bind.length - 80)))?.[0]

/** Returns a function that is shown a client's messages in turn, and names the commit point that one completes. */
function commitSpotter() {
  const prepared = new Map<string, string>()
  let transaction: { point?: string } | undefined
  return (message: Buffer): string | undefined => {
    const kind = String.fromCharCode(message[0])
    if (kind === 'P') prepared.set(...(strings(message, 2) as [string, string]))
    const text =
      (kind === 'Q' ? strings(message, 1)[0] : kind === 'B' ? prepared.get(strings(message, 2)[1]) : '')
        ?.trim()
        .toLowerCase() ?? ''
    const write = CLAIM.test(text) ? `stage ${subjectIn(message)}` : WRITE.exec(text)?.[0]
    if (/^begin\b/.test(text)) transaction = {}
    else if (!transaction) return write
    else if (/^(commit|rollback)$/.test(text)) {
      const { point } = transaction
      transaction = undefined
      return text === 'commit' ? point : undefined
    } else transaction.point ??= write
    return undefined
  }
}

export async function startPostgresProxy(target: string) {
  const url = new URL(target)
  const [host, port] = [url.hostname, Number(url.port)]
  const sockets = new Set<Socket>()
  const [seen, injected] = [new Set<string>(), new Map<string, Set<CommitFault>>()]
  let round: Map<string, CommitFault[]> | undefined

  /** In each round, every commit point fails once in each way. */
  function faultFor(point: string) {
    if (!round) return undefined
    seen.add(point)
    if (!round.has(point)) round.set(point, [...COMMIT_FAULTS])
    return round.get(point)?.shift()
  }

  const server = createServer({ noDelay: true }, (client) => {
    const postgres = connect({ host, port, noDelay: true })
    const spot = commitSpotter()
    const cut = () => {
      for (const socket of [client, postgres]) sockets.delete(socket.destroy())
    }
    for (const socket of [client, postgres]) sockets.add(socket.on('error', cut).on('close', cut))
    const note = (point: string, fault: CommitFault) =>
      injected.set(point, (injected.get(point) ?? new Set<CommitFault>()).add(fault))

    let [unread, isStarted, doomed] = [Buffer.alloc(0), false, undefined as string | undefined]
    postgres.on('data', (data) => {
      if (!doomed) return client.write(data)
      // The reply is swallowed up to the message that says no transaction is open.
      if (!data.includes('Z\0\0\0\x05I', 0, 'latin1')) return
      note(doomed, 'stored, but reported as failed')
      cut()
    })
    client.on('data', (data) => {
      unread = Buffer.concat([unread, data])
      let end = 0
      while (unread.length - end >= 5) {
        // The first message has no kind.
        const length = isStarted ? 1 + unread.readUInt32BE(end + 1) : unread.readUInt32BE(end)
        if (unread.length - end < length) break
        const point = isStarted ? spot(unread.subarray(end, end + length)) : undefined
        const fault = point && !doomed && faultFor(point)
        if (fault === 'not stored') return note(point as string, fault) && cut()
        if (fault) doomed = point
        isStarted = true
        end += length
      }
      postgres.write(unread.subarray(0, end))
      unread = unread.subarray(end)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  url.port = String((server.address() as AddressInfo).port)

  function cutAll() {
    for (const socket of sockets) socket.destroy()
  }
  return {
    url: url.href,
    cutAll,
    failCommits(on: boolean) {
      round = on ? new Map() : undefined
    },
    /** Each commit point that was met, with the ways in which it was failed. */
    coverage: () => Object.fromEntries([...seen].sort().map((point) => [point, [...(injected.get(point) ?? [])]])),
    async stop() {
      server.close()
      cutAll()
    },
  }
}
