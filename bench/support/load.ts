// HTTP load: each connection sends its next request as soon as it has its reply.
import { once } from 'node:events'
import { connect } from 'node:net'

export type Call = { path: string; body?: string; headers?: Record<string, string> }

/** An HTTP client would cost as much as the bare route, and so hide the difference. This one only counts a reply's bytes. */
async function openConnection({ hostname, port, host }: URL) {
  const socket = connect({ host: hostname, port: Number(port), noDelay: true })
  await once(socket, 'connect')
  let waiting: { resolve(status: number): void; reject(error: Error): void } | undefined
  let [head, status, left] = ['', 0, 0]

  function readHead(chunk: Buffer): void {
    const before = head.length
    head += chunk.toString('latin1', 0, 4096)
    const end = head.indexOf('\r\n\r\n') + 4
    if (end < 4) return
    const length = Number(/\r\ncontent-length: (\d+)/i.exec(head.slice(0, end))?.[1])
    if (Number.isNaN(length)) waiting?.reject(new Error(`a reply has no length: ${head}`))
    ;[status, left, head] = [Number(head.slice(9, 12)), end + length - before - chunk.length, '']
  }
  socket.on('data', (chunk) => {
    if (left > 0) left -= chunk.length
    else readHead(chunk)
    if (left === 0 && head === '') waiting?.resolve(status)
  })
  socket.on('error', (error) => waiting?.reject(error)).on('end', () => waiting?.reject(new Error(`${host} hung up`)))

  const exchange = ({ path, body, headers = {} }: Call): Promise<number> =>
    new Promise((resolve, reject) => {
      waiting = { resolve, reject }
      let request = `${body ? 'POST' : 'GET'} ${path} HTTP/1.1\r\nhost: ${host}\r\n`
      for (const name in headers) request += `${name}: ${headers[name]}\r\n`
      socket.write(body ? `${request}content-length: ${body.length}\r\n\r\n${body}` : `${request}\r\n`, 'latin1')
    })
  return { exchange, close: () => socket.destroy() }
}

export function percentile(values: number[], fraction: number): number {
  const sorted = Float64Array.from(values).sort()
  return sorted[Math.max(0, Math.ceil(sorted.length * fraction) - 1)] ?? Number.NaN
}

export type Load = { seconds: number; latenciesMs: number[] }

/** Goes on until `next` gives nothing. Any status but 200 fails the run: a quick refusal is no speed. */
export async function drive(url: string, connections: number, next: () => Call | undefined): Promise<Load> {
  const latenciesMs: number[] = []
  const opened = await Promise.all(Array.from({ length: connections }, () => openConnection(new URL(url))))
  const start = performance.now()
  const working = opened.map(async ({ exchange }) => {
    for (let call = next(); call; call = next()) {
      const sentAt = performance.now()
      const status = await exchange(call)
      if (status !== 200) throw new Error(`${url}${call.path} answered ${status}`)
      latenciesMs.push(performance.now() - sentAt)
    }
  })
  await Promise.all(working).finally(() => opened.map(({ close }) => close()))
  return { seconds: (performance.now() - start) / 1000, latenciesMs }
}

export function forSeconds(seconds: number, make: () => Call): () => Call | undefined {
  const end = performance.now() + seconds * 1000
  return () => (performance.now() < end ? make() : undefined)
}

export function times(count: number, make: () => Call): () => Call | undefined {
  let left = count
  return () => (left-- > 0 ? make() : undefined)
}

export type Summary = { perSecond: number; p50: number; p99: number }

function summarise(loads: Load[]): Summary {
  const all = loads.flatMap(({ latenciesMs }) => latenciesMs)
  const seconds = loads.reduce((sum, load) => sum + load.seconds, 0)
  return { perSecond: all.length / seconds, p50: percentile(all, 0.5), p99: percentile(all, 0.99) }
}

/** Runs the contestants in turns, so that a slow minute of the machine falls on all. The first turn only warms up. */
export async function inTurns<Name extends string>(
  turns: number,
  contestants: Record<Name, () => Promise<Load>>,
): Promise<Record<Name, Summary>> {
  const names = Object.keys(contestants) as Name[]
  const loads = names.map((): Load[] => [])
  for (let turn = 0; turn <= turns; turn++) {
    for (const [n, name] of names.entries()) loads[n]?.push(await contestants[name]())
  }
  return Object.fromEntries(names.map((name, n) => [name, summarise(loads[n]?.slice(1) ?? [])])) as Record<
    Name,
    Summary
  >
}
