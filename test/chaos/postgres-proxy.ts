// Stands between the registry and Postgres, and cuts the connection just before a commit or just after it.
import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import { type CommitPoint, commitSpotter } from './commit-points.ts'

export const COMMIT_FAULTS = ['not stored', 'stored, but reported as failed'] as const
type CommitFault = (typeof COMMIT_FAULTS)[number]

export async function startPostgresProxy(target: string) {
  const url = new URL(target)
  const [host, port] = [url.hostname, Number(url.port)]
  const sockets = new Set<Socket>()
  const met = new Map<string, CommitPoint & { injected: Set<CommitFault> }>()
  let round: Map<string, CommitFault[]> | undefined

  /** In each round, every commit point fails once in each way. */
  function faultFor(point: CommitPoint) {
    if (!round) return undefined
    if (!met.has(point.name)) met.set(point.name, { ...point, injected: new Set() })
    if (!round.has(point.name)) round.set(point.name, [...COMMIT_FAULTS])
    return round.get(point.name)?.shift()
  }
  const note = ({ name }: CommitPoint, fault: CommitFault) => met.get(name)?.injected.add(fault)

  const server = createServer({ noDelay: true }, (client) => {
    const postgres = connect({ host, port, noDelay: true })
    const spot = commitSpotter()
    let [unread, isStarted, doomed] = [Buffer.alloc(0), false, undefined as CommitPoint | undefined]
    const cut = () => {
      // Another fault came first, so this one is still owed.
      if (doomed) round?.get(doomed.name)?.push('stored, but reported as failed')
      doomed = undefined
      for (const socket of [client, postgres]) sockets.delete(socket.destroy())
    }
    for (const socket of [client, postgres]) sockets.add(socket.on('error', cut).on('close', cut))

    postgres.on('data', (data) => {
      if (!doomed) return client.write(data)
      // The reply is swallowed up to the message that says no transaction is open.
      if (!data.includes('Z\0\0\0\x05I', 0, 'latin1')) return
      note(doomed, 'stored, but reported as failed')
      doomed = undefined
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
        if (fault === 'not stored') return note(point as CommitPoint, fault) && cut()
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
    const hadAny = sockets.size > 0
    for (const socket of sockets) socket.destroy()
    return hadAny
  }
  return {
    url: url.href,
    cutAll,
    failCommits(on: boolean) {
      round = on ? new Map() : undefined
    },
    failedBothWays: () => [...met.values()].filter(({ injected }) => injected.size === COMMIT_FAULTS.length),
    /** Each commit point that was met, with the number of ways in which it was failed. */
    coverage: () => Object.fromEntries([...met.keys()].sort().map((name) => [name, met.get(name)?.injected.size])),
    async stop() {
      server.close()
      cutAll()
    },
  }
}
