import type { ApiContext } from './route.ts'

export const SAFETY_HEADERS = {
  'Strict-Transport-Security': 'max-age=63072000; includeSubDomains',
  'X-Content-Type-Options': 'nosniff',
}

/**
 * Sets a header of the reply, which a handler's own header of that name replaces. It goes straight to the connection
 * where there is one: Hono's `Headers` would take up to a tenth of a lookup's time.
 */
export function presetHeader(c: ApiContext, name: string, value: string): void {
  if (c.env?.outgoing) c.env.outgoing.setHeader(name, value)
  else c.header(name, value)
}
