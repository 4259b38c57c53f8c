// A registry with SPP on, the hosts of its publishers, and requests as a publisher's own software would make them.
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { expect, onTestFinished } from 'vitest'
import { startRegistry } from '../../cli/registry.ts'
import { ROLES } from '../../cli/role-names.ts'
import { newNonce } from '../../clients/typescript/spp/api.ts'
import {
  createSppClient,
  generateKey,
  type Signer,
  type SiteOptions,
  signArtifact,
  signerOf,
  siteOf,
} from '../../clients/typescript/spp/index.ts'
import { utf8 } from '../../core/bytes.ts'
import { signRequest } from '../../core/spp/sign-request.ts'
import { hostFiles } from '../../infra/sandbox/files.ts'
import { sandboxRoutes } from '../../infra/sandbox/routes.ts'
import { readSettings } from '../../infra/settings/settings.ts'
import { SPP_JSON } from '../../schemas/spp/fields.ts'
import { createClient } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { createWorld, log } from '../support/world.ts'

export const newSigner = (did?: string) => signerOf(generateKey({ did }))
export const RECONSTRUCTOR = signerOf(generateKey({ seed: new Uint8Array(32).fill(7) }))

export const draft = (host: string, name: string, fields: object = {}) => ({
  id: `urn:${host}:${name}`,
  type: 'article',
  title: `On ${name}`,
  language: 'en',
  content: { format: 'text', value: `The text of ${name}.` },
  links: [{ rel: 'canonical', href: `https://${host}/${name}` }],
  ...fields,
})

export const reconstruction = (host: string, name: string, fields: object = {}) =>
  signArtifact(
    RECONSTRUCTOR,
    draft(host, name, { provenance: { mode: 'reconstructed', source_url: `https://${host}/${name}` }, ...fields }),
  )

export const pathOf = (id: string) => `/v1/artifacts/${encodeURIComponent(id)}`

type Sending = { method?: string; headers?: Record<string, string>; created?: number; target?: string }

/** Anything with the sandbox's helper routes, at `url`. */
export function sppAt(url: string, trust: { key?: string; gateway?: string } = {}) {
  const { call } = createClient(url, {}, () => undefined)
  const client = (signer?: Signer) => createSppClient({ url, signer, network: 'sandbox', firstRetryMs: 250, ...trust })

  const host = (address: string, json: unknown) =>
    call(`/sandbox/files/${address.replace('https://', '')}`, { method: 'PUT', json })

  async function setUp(signer: Signer, name: string, options?: SiteOptions) {
    const { txt, files } = siteOf(signer, name, options)
    for (const [address, json] of Object.entries(files)) await host(address, json)
    await call(`/sandbox/dns/${txt.name}`, { method: 'DELETE' })
    await call('/sandbox/dns', { json: txt })
  }

  async function publisher(name: string, options?: SiteOptions, signer = newSigner()) {
    await setUp(signer, name, options)
    const own = client(signer)
    await own.claim(name)
    async function publish(slug: string, fields?: object) {
      const signed = await signArtifact(signer, draft(name, slug, fields))
      return { ...(await own.publish(signed)), signed }
    }
    return { signer, client: own, publish }
  }

  /** Returns a function that sends the very same request each time. */
  async function prepared(
    signer: Signer,
    path: string,
    content: object | Uint8Array | undefined,
    options: Sending = {},
  ) {
    const { method = 'POST', created = Math.floor(Date.now() / 1000), target = url + path } = options
    const body = content instanceof Uint8Array ? content : utf8(JSON.stringify(content) ?? '')
    const signature = await signRequest(signer, { method, url: target, body }, { created, nonce: newNonce() })
    const headers = { 'content-type': SPP_JSON, ...signature, ...options.headers }
    return (sent = body) => call(path, { method, headers, body: sent as BodyInit })
  }

  return {
    url,
    call,
    client,
    host,
    setUp,
    publisher,
    prepared,
    send: async (...args: Parameters<typeof prepared>) => (await prepared(...args))(),
    ids: async (query: string) => (await call(`/v1/artifacts?${query}`)).body.items.map((item) => item.artifact.id),
    meta: async (id: string) => (await call(pathOf(id))).body.registry,
    /** Waits until an anchored head covers this event for the hash. */
    proved: (hash: string, event = 'state_reached') =>
      until(`a proof of ${event}`, async () => {
        const { body } = await call(`/ct/proof?id=${hash}`)
        return body.entry?.event === event && body
      }),
  }
}

export function expectProblem(
  reply: { status: number; headers: Headers; body: unknown },
  status: number,
  detail: RegExp,
) {
  expect(reply.body).toMatchObject({ status, detail: expect.stringMatching(detail), type: expect.any(String) })
  expect([reply.status, reply.headers.get('content-type')]).toEqual([status, 'application/problem+json'])
}

const SPP_ENV = {
  SPP_ENABLED: 'on',
  SPP_HEAD_INTERVAL: '200ms',
  SPP_PEER_INTERVAL: '200ms',
  SPP_FETCH_TIMEOUT: '2s',
  SPP_RECONSTRUCTORS: RECONSTRUCTOR.did,
}

/** `open` starts a registry. The world's DNS, files and gateway outlive it. */
export async function createSppWorld(own: Record<string, string> = {}) {
  const world = await createWorld({ env: { ...SPP_ENV, ...own } })
  const files = hostFiles()
  const running: { stop(): Promise<void> }[] = []

  async function open(env: Record<string, string> = {}, roles = ROLES) {
    const settings = readSettings({ ...world.env, ...env }, { anchors: true, sandbox: true })
    const servers = async () => ({ databaseUrl: settings.databaseUrl as string, natsUrl: settings.natsUrl })
    const helpers = sandboxRoutes(world).route('/', files.routes)
    const registry = await startRegistry({ settings, roles: [...roles], log, servers, sandboxRoutes: helpers })
    running.push(registry)
    const at = sppAt(registry.url as string, { key: registry.publicKey, gateway: world.gateway.url })
    await until(
      'the registry to catch up',
      async () => (await at.call('/.well-known/spp/registry.json')).status !== 503,
    )
    return { ...at, registry }
  }

  async function stop() {
    await Promise.all(running.map((registry) => registry.stop()))
    await world.stop()
  }

  const events = async (hash: string) =>
    (await world.sql`select entry from spp_entries where artifact_hash = ${hash} order by index`).map(
      ({ entry }) => `${entry.event} ${entry.provenance_mode}`,
    )

  return { ...world, open, stop, events }
}

export type SppWorld = Awaited<ReturnType<typeof createSppWorld>>
export type OpenSpp = Awaited<ReturnType<SppWorld['open']>>
export type Shared = { world: SppWorld; spp: OpenSpp }

/** A publisher's or a peer's server, on loopback, for the length of one test. */
export async function standIn(listener: RequestListener) {
  const server = createServer(listener)
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))
  onTestFinished(() => {
    server.closeAllConnections()
    server.close()
  })
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}
