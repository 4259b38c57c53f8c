// Today's code on what each release left behind. A stored data set is never edited: see make.ts.
import { createHmac } from 'node:crypto'
import { readdirSync } from 'node:fs'
import { copyFile, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { ROLES } from '../../cli/role-names.ts'
import { createVerifier, openCopy, syncCopy, verifyAuditLog } from '../../clients/typescript/index.ts'
import { signArtifact, signerOf } from '../../clients/typescript/spp/index.ts'
import { MINUTE } from '../../core/time.ts'
import { connectPostgres, milliseconds } from '../../infra/postgres/client.ts'
import { startGateway } from '../../infra/sandbox/gateway/gateway.ts'
import type { TreeHead } from '../../schemas/spp/log.ts'
import { stoppedAfterTest } from '../embedded/helpers.ts'
import { draft, sppAt } from '../spp/support.ts'
import { createClient } from '../support/client.ts'
import { fakeMachine } from '../support/machine.ts'
import { until } from '../support/wait.ts'
import { createWorld, scratchFolder } from '../support/world.ts'
import { startProxy } from '../toolkit/support.ts'
import { startEndpoint } from '../webhooks/support/endpoint.ts'
import { FILES, load, type Manifest, type SavedReply } from './data-set.ts'

const RELEASES = readdirSync(import.meta.dirname).filter((name) => /^\d/.test(name))

const { now } = Date
afterAll(() => void Object.assign(Date, { now }))

/** Sets this process's clock, which then runs on. Returns how far it is from the machine's. */
function travelTo(time: number): number {
  const offsetMs = time - now()
  Date.now = () => now() + offsetMs
  return offsetMs
}

/** The stored chain, behind a proxy that gives it this process's clock. */
async function storedGateway(chain: string): Promise<string> {
  const folder = await scratchFolder()
  await copyFile(chain, join(folder, FILES.chain))
  const gateway = stoppedAfterTest(await startGateway({ folder, blockIntervalMs: 100 }))
  const proxy = await startProxy(gateway.url, async (_seen, forward) => {
    const { body, status } = await forward()
    return new Response(body, { status, headers: { date: new Date(Date.now()).toUTCString() } })
  })
  return stoppedAfterTest(proxy).url
}

/** The release's database, a minute after it stopped, whatever today's date is. */
async function open(release: string) {
  const path = (name: string) => join(import.meta.dirname, release, name)
  const read = (name: string) => readFile(path(name), 'utf8')
  const stored: Manifest = JSON.parse(await read(FILES.manifest))
  const offsetMs = travelTo(Date.parse(stored.stopped_at) + MINUTE) // Before the gateway mines a block.
  const gateway = await storedGateway(path(FILES.chain))
  const env = {
    MASTER_KEY: stored.test_master_key,
    ARWEAVE_WALLET: stored.test_wallet,
    ARWEAVE_GATEWAYS: gateway,
    SPP_ENABLED: 'on',
    SPP_HEAD_INTERVAL: '200ms',
  }
  const world = stoppedAfterTest(await createWorld({ env, blockIntervalMs: 0 }))
  await fakeMachine(world.sql)
  await world.sql`update machine.state set clock_offset = ${milliseconds(world.sql, offsetMs)}`
  // Only a new connection has the search path that leads to the database's clock.
  const loader = connectPostgres(world.env.DATABASE_URL, 1)
  await load(loader, JSON.parse(await read(FILES.database))).finally(() => loader.end())

  const url = (await world.start({ roles: ['api'] })).url as string
  const replies = (await read(FILES.replies)).replaceAll(stored.url, url).replaceAll(stored.gateway_url, gateway)
  return {
    world,
    stored,
    read,
    replies: JSON.parse(replies) as SavedReply[],
    api: createClient(url, stored.test_tokens, world.resolvers.publish),
    trust: { url, key: stored.first_key, gateway, network: 'sandbox' },
  }
}

type Opened = Awaited<ReturnType<typeof open>>

/** A later release may add fields to a reply, and may change or drop none. */
async function servesAsItDid({ api, replies, stored }: Opened) {
  await until('the registry to catch up', async () => (await api.lookup('kept.example')).status === 200)
  for (const { path, as, body } of replies) {
    const { lookup_at, no_optouts_attestation: attestation, ...timeless } = body
    // A proof describes the present, and the present has not changed yet.
    const asOf = lookup_at && !body.proof ? `&as_of=${lookup_at}` : ''
    const served = (await api[as ?? 'call'](path + asOf)).body
    expect(served, path).toMatchObject(timeless)
    expect(Boolean(served.no_optouts_attestation), path).toBe(Boolean(attestation))
  }
  const { body } = await api.call('/v1/lookup?domain=kept.example', { token: stored.test_tokens.revoked_lab })
  expect(body.error.message).toBe('the token has been revoked')
}

async function verifiesAsItDid({ replies, trust, read, stored }: Opened) {
  const evidence = replies.filter(({ body }) => body.canonical_record || body.lookup_at)
  expect(evidence.length).toBeGreaterThan(10)
  const verifier = createVerifier(trust)
  for (const { path, body } of evidence) expect(await verifier.verify(body), path).toMatchObject({ verdict: 'valid' })
  const rows = (await read(FILES.auditLog)).split('\n')
  expect(await verifyAuditLog(rows, { ...trust, head: stored.audit_head })).toMatchObject({ verdict: 'valid' })
}

async function finishesItsWork({ api, world, trust, stored, read }: Opened) {
  const [pending, unsealed] = await Promise.all([stored.pending_id, stored.unsealed_id].map(api.status))
  expect([pending.status, unsealed.status]).toEqual(['pending_dns_verification', 'dns_verified'])
  world.resolvers.publish({ name: pending.challenge.record_name, value: pending.challenge.record_value })
  const receiver = await startEndpoint()
  onTestFinished(receiver.stop)
  const added = await api.prove(api.submit('added.example', { webhook_url: receiver.url }))
  await world.start({ roles: ROLES.filter((role) => role !== 'api') })

  for (const id of [stored.pending_id, stored.unsealed_id, added]) {
    expect(await createVerifier(trust).verify(await api.reaches(id, 'anchored'))).toMatchObject({ verdict: 'valid' })
  }
  const { body, headers } = await until('the webhook', () => receiver.arrivals[0])
  const mac = createHmac('sha256', stored.test_webhook_secret).update(body).digest('hex')
  expect(headers['x-akaeon-signature']).toBe(`sha256=${mac}`)

  const old = Buffer.from(await read(FILES.copy))
  const names = ['www.kept', 'rotated', 'withdrawn', 'pending', 'unsealed', 'added'].map((name) => `${name}.example`)
  const optedOut = (copy: Uint8Array) => names.filter((name) => openCopy(copy).check(name).verdict === 'opted_out')
  expect(optedOut(old)).toEqual(names.slice(0, 2))
  const { copy } = await until('the log to grow', () => syncCopy(trust, old).then((sync) => sync.added === 3 && sync))
  expect(optedOut(copy)).toEqual(names.toSpliced(2, 1))
}

/** The publisher's claim still holds, and the log goes on from the head that was stored. */
async function extendsItsContentLog({ trust, stored, replies }: Opened, newHash: string) {
  const spp = sppAt(trust.url, trust)
  await spp.proved(newHash)
  const earlier = replies.find(({ path }) => path === '/ct/sth')?.body as TreeHead
  const client = spp.client(signerOf(stored.test_spp_key))
  expect((await client.verify.log(earlier)).sth.tree_size).toBeGreaterThan(earlier.tree_size)
  await client.verify.artifact(await client.get(draft('news.example', 'article').id))
}

async function publishArtifact({ trust, stored }: Opened) {
  const signer = signerOf(stored.test_spp_key)
  return sppAt(trust.url)
    .client(signer)
    .publish(await signArtifact(signer, draft('news.example', 'later')))
}

test('a release has been stored', () => expect(RELEASES).not.toEqual([]))

test.for(RELEASES)('the data of release %s is served, verifies and is carried on', async (release) => {
  const opened = await open(release)
  await servesAsItDid(opened)
  await verifiesAsItDid(opened)
  const { content_hash } = await publishArtifact(opened)
  await finishesItsWork(opened)
  await extendsItsContentLog(opened, content_hash)
})
