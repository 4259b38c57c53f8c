import { verifyWebhook } from '../../clients/typescript/index.ts'
import { listen } from '../../infra/listen.ts'
import { sleep } from '../../infra/loops.ts'
import type { History } from './history.ts'

export const RECEIVER_FAULTS = ['down', 'slow', 'nonsense'] as const

/** The publishers' webhook endpoint. A delivery counts only if it was signed, and answered with a 2xx. */
export async function startReceiver(history: History, secrets: string[]) {
  const state = { fault: undefined as (typeof RECEIVER_FAULTS)[number] | undefined, calls: 0 }
  const listener = await listen(
    async (request, { incoming }) => {
      const [body, { fault }] = [await request.text(), state]
      const secret = secrets[Number(new URL(request.url).pathname.slice(1))]
      const isSigned = verifyWebhook(secret, body, request.headers.get('x-akaeon-signature'))
      state.calls++
      if (isSigned) history.bundles.add(body)
      if (fault === 'slow') await sleep(5000)
      if (fault === 'nonsense') incoming.socket.end('\x00\xff not HTTP')
      else if (fault) incoming.socket.destroy()
      if (fault) return new Response(null, { status: 500 })
      if (!isSigned) return new Response(null, { status: 401 })
      history.webhooks.add(JSON.parse(body).submission_id)
      return new Response(null, { status: 204 })
    },
    '127.0.0.1',
    0,
    0,
  )
  return { ...listener, state }
}
