// A loopback proxy in front of Postgres, which counts statements and can fail as a network does.
import { once } from 'node:events'
import net from 'node:net'

const [STARTUP, EXECUTE, QUERY] = [0, 0x45, 0x51]

/** Calls back for each statement that a client runs, with its parameters as sent. */
function statementReader(onStatement: (bound: string) => void): (chunk: Buffer) => void {
  let buffered = Buffer.alloc(0)
  let previous = ''
  return (chunk) => {
    buffered = Buffer.concat([buffered, chunk])
    while (buffered.length >= 5) {
      const type = buffered[0]
      const length = type === STARTUP ? buffered.readInt32BE(0) : 1 + buffered.readInt32BE(1)
      if (buffered.length < length) return
      if (type === EXECUTE || type === QUERY) onStatement(previous)
      previous = buffered.toString('latin1', 0, length)
      buffered = buffered.subarray(length)
    }
  }
}

export async function startPostgresProxy(databaseUrl: string) {
  const target = new URL(databaseUrl)
  const sockets = new Set<net.Socket>()
  const statements: string[] = []
  let mode: 'up' | 'down' | 'silent' = 'up'

  const server = net.createServer((client) => {
    if (mode === 'down') return void client.destroy()
    const upstream = net.connect(Number(target.port), target.hostname)
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from.setNoDelay(true))
      from.on('data', (chunk) => to.write(chunk)).on('error', () => undefined)
      from.on('close', () => sockets.delete(from) && to.destroy())
      if (mode === 'silent') from.pause()
    }
    client.on(
      'data',
      statementReader((bound) => statements.push(bound)),
    )
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = new URL(databaseUrl)
  url.port = String((server.address() as net.AddressInfo).port)

  function set(next: typeof mode): void {
    mode = next
    for (const socket of sockets) socket[({ up: 'resume', down: 'destroy', silent: 'pause' } as const)[mode]]()
  }
  async function stop(): Promise<void> {
    set('down')
    await new Promise((resolve) => server.close(resolve))
  }
  return { url: url.href, statements, set, stop }
}
