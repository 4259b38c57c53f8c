import { healthReply } from '../../schemas/replies.ts'
import { type PublicDeps, type Route, route } from '../route.ts'

const NOT_CACHED = { 'Cache-Control': 'no-store' }

export const healthRoutes = ({ readiness }: PublicDeps): Route[] => [
  route({
    operation: 'getLiveness',
    method: 'get',
    path: '/healthz',
    summary: 'Whether the process is alive',
    audience: 'public',
    probe: true,
    replies: { 200: ['It is.', healthReply] },
    handle: async (c) => c.json({ status: 'ok' }, 200, NOT_CACHED),
  }),
  route({
    operation: 'getReadiness',
    method: 'get',
    path: '/readyz',
    summary: 'Whether the process can do its work',
    audience: 'public',
    probe: true,
    replies: { 200: ['It can.', healthReply], 503: ['It cannot, and why.', healthReply] },
    async handle(c) {
      const problems = await readiness()
      if (problems.length > 0) return c.json({ status: 'unavailable', problems }, 503, NOT_CACHED)
      return c.json({ status: 'ok' }, 200, NOT_CACHED)
    },
  }),
]
