// The ways in which a real gateway lets its callers down, on request.
import { randomBytes } from 'node:crypto'
import type { HttpBindings } from '@hono/node-server'
import type { MiddlewareHandler } from 'hono'
import { z } from 'zod'
import { receipt } from './turbo.ts'

export const gatewayFault = z
  .strictObject({
    route: z.enum(['upload', 'price', 'balance', 'anchor', 'status', 'body', 'graphql', 'any']),
    kind: z.enum(['lost_reply', '402', '429', '500', 'html', 'wrong_id', 'hang', 'down']),
    /** Absent: until the faults are cleared. */
    times: z.number().int().min(1).optional(),
  })
  .refine(({ route, kind }) => kind !== 'wrong_id' || route === 'upload' || route === 'any', {
    path: ['kind'],
    message: 'wrong_id applies to uploads only',
  })
export type Fault = z.infer<typeof gatewayFault>

export type Faults = {
  add(fault: Fault): void
  clear(): void
  middleware: MiddlewareHandler<{ Bindings: HttpBindings }>
  /** Closes the connections that were left hanging. */
  release(): void
}

const ROUTES: Record<Fault['route'], RegExp> = {
  upload: /^POST \/(tx|v1\/tx(\/arweave)?)$/,
  price: /^GET \/(price\/|v1\/price\/|v1\/rates$)/,
  balance: /^GET \/(wallet\/[^/]+\/balance$|v1\/account\/balance\/)/,
  anchor: /^GET \/tx_anchor$/,
  status: /^GET \/tx\/[^/]+\/status$/,
  body: /^GET \/(raw\/)?[\w-]{43}$/,
  graphql: /^POST \/graphql$/,
  any: /^/,
}

const HTML_PAGE = '<!doctype html><title>Just a moment</title><p>Checking your browser.</p>'

const randomId = (): string => randomBytes(32).toString('base64url')

export function createFaults(): Faults {
  let active: Fault[] = []
  const hanging = new Set<() => void>()

  /** The oldest fault that applies, with one of its times used up. */
  function take(request: string): Fault | undefined {
    const fault = active.find(({ route, kind }) => ROUTES[kind === 'wrong_id' ? 'upload' : route].test(request))
    if (fault?.times !== undefined && --fault.times === 0) active = active.filter((other) => other !== fault)
    return fault
  }

  async function hang({ outgoing }: HttpBindings): Promise<void> {
    await new Promise<void>((resolve) => {
      const end = (): void => {
        hanging.delete(end)
        resolve()
      }
      hanging.add(end)
      outgoing.once('close', end)
    })
  }

  return {
    add: (fault) => void active.push({ ...fault }),
    clear() {
      active = []
    },
    release() {
      for (const end of hanging) end()
    },
    async middleware(c, next) {
      switch (take(`${c.req.method} ${c.req.path}`)?.kind) {
        case undefined:
          return next()
        case '402':
          return c.text('Payment Required', 402)
        case '429':
          return c.text('Too Many Requests', 429, { 'retry-after': '1' })
        case '500':
          return c.text('Internal Server Error', 500)
        case 'html':
          return c.html(HTML_PAGE)
        case 'wrong_id':
          return c.json(receipt(randomId(), randomId(), 0n, 0))
        case 'lost_reply':
          await next()
          break
        case 'hang':
          await hang(c.env)
          break
        case 'down':
      }
      c.env.incoming.socket.destroy()
      return c.body(null, 500) // Nobody receives this.
    },
  }
}
