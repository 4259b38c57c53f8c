// The baseline for single lookups: a Hono route that makes one Ed25519 signature. Takes its port.
import { generateKeyPairSync, sign } from 'node:crypto'
import { serve } from '@hono/node-server'
import { Hono } from 'hono'

const { privateKey } = generateKeyPairSync('ed25519')

const app = new Hono().get('/v1/lookup', (c) => {
  const domain = c.req.query('domain') ?? ''
  return c.json({ domain, signature: sign(null, Buffer.from(domain), privateKey).toString('base64') })
})

serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(process.argv[2]) }, () => console.error('"ready"'))
