import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { onTestFinished } from 'vitest'

/** Serves whatever `read` gives for a path, and knows nothing of logs. Lasts until the end of the test. */
export async function serveFiles(read: (path: string) => Promise<Uint8Array | undefined>): Promise<string> {
  const server = createServer(async (request, response) => {
    const bytes = await read((request.url as string).slice(1)).catch(() => undefined)
    response.writeHead(bytes ? 200 : 404).end(bytes)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}
