import type { RequestListener } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { type Signer, type SiteOptions, signArtifact, siteOf } from '../../../clients/typescript/spp/index.ts'
import { withSignature } from '../../../core/spp/canonical.ts'
import { signRequest } from '../../../core/spp/sign-request.ts'
import { readSignature } from '../../../core/spp/verify-request.ts'
import { toTimestamp } from '../../../core/time.ts'
import { deletePeer, findPeer } from '../../../infra/postgres/spp/peers.ts'
import { listPeer } from '../../../infra/spp/peers.ts'
import { until } from '../../support/wait.ts'
import { draft, expectProblem, newSigner, pathOf, type Shared, standIn } from '../support.ts'

const hang: RequestListener = (_request, response) => void response.write('{')
const flood: RequestListener = (_request, response) => void response.end(Buffer.alloc(9 * 1024 * 1024, ' '))

export function outsiders(shared: Shared) {
  /** Claims the host, which starts a harvest, and returns the report of that. */
  async function harvest(
    signer: Signer,
    host: string,
    sitemap = `https://${host}/spp/sitemap.json`,
    options?: SiteOptions,
  ) {
    const { spp } = shared
    await spp.setUp(signer, host)
    const [[url, file]] = Object.entries(siteOf(signer, host, options).files)
    await spp.host(url, { ...file, endpoints: { sitemap, content: sitemap } })
    await spp.client(signer).claim(host)
    return until('the harvest', async () => {
      const [{ harvest }] = (await spp.call(`/api/v1/publishers?namespace=${host}`)).body
      return harvest?.finished && harvest
    })
  }

  test("the harvester follows a sitemap's pages, checks each digest, and takes old signatures", async () => {
    const { spp } = shared
    const [host, signer] = ['site.example', newSigner()]
    async function listed(name: string, where = host) {
      const signed = await signArtifact(signer, draft(where, name), Date.UTC(2020, 0))
      await spp.host(`https://${host}/spp/content/${name}.json`, signed)
      return { url: `content/${name}.json`, digest: signed.artifact.provenance.content_hash }
    }
    const many = await Promise.all(Array.from({ length: 34 }, (_, n) => listed(`n${n}`)))
    const odd = [
      { ...(await listed('swapped')), digest: `sha256:${'0'.repeat(64)}` },
      await listed('foreign', 'elsewhere.example'),
    ]
    await spp.host(`https://${host}/spp/sitemap.json`, { version: '1', content: many, next: '?page=2' })
    await spp.host(`https://${host}/spp/sitemap.json?page=2`, { version: '1', content: [...odd, await listed('last')] })
    expect(await harvest(signer, host)).toMatchObject({ stored: 35, refused: 2 })
    expect((await spp.meta(`urn:${host}:last`)).source.kind).toBe('sitemap')
    expect(await spp.ids(`namespace=${host}&q=swapped`)).toEqual([])
  })

  test('a sitemap brings back the version that a stolen key had replaced', async () => {
    const { spp } = shared
    const [host, next] = ['robbed.example', newSigner()]
    const old = await spp.publisher(host)
    const { id, content_hash: digest, signed } = await old.publish('one')
    await old.publish('one', { version: 99 })
    await spp.host(`https://${host}/one.json`, await signArtifact(next, signed))
    await spp.host(`https://${host}/map.json`, { version: '1', content: [{ url: 'one.json', digest }] })
    await harvest(next, host, `https://${host}/map.json`, { revokedKeys: [old.signer.publicKey] })
    await until('the real version', async () => (await spp.meta(id)).verified)
    expect((await spp.client().get(id)).artifact.version).toBe(1)
  })

  test("a publisher's server that hangs, loops, floods or redirects is cut off", async () => {
    const servers: [RequestListener, RegExp][] = [
      [hang, /no answer within/],
      [flood, /larger than/],
      [
        (request, response) =>
          response.end(JSON.stringify({ version: '1', content: [], next: request.url === '/a' ? '/b' : '/a' })),
        /loop/,
      ],
      [(_request, response) => response.writeHead(302, { location: '/elsewhere' }).end(), /answered 302/],
    ]
    const urls = await Promise.all(servers.map(([listener]) => standIn(listener)))
    const reports = await Promise.all(urls.map((url, n) => harvest(newSigner(), `hostile${n}.example`, `${url}/a`)))
    for (const [n, [, problem]] of servers.entries())
      expect(reports[n]).toMatchObject({ stored: 0, problem: expect.stringMatching(problem) })
  })

  async function peerWith(records: RequestListener, key = newSigner(), pinned = key) {
    const { sql } = shared.world
    const introduction = {
      registry: { publicKey: { kty: 'OKP', crv: 'Ed25519', x: key.publicKey } },
      federation: { allowHarvesting: true },
    }
    const url = await standIn((request, response) =>
      request.url?.includes('registry.json') ? response.end(JSON.stringify(introduction)) : records(request, response),
    )
    await listPeer(sql, { url, keys: [pinned.publicKey], agreement: null })
    onTestFinished(async () => void (await deletePeer(sql, url)))
    const report = await until('a pull', async () => {
      const last = (await findPeer(sql, url))?.report
      return last?.finished && last
    })
    return { url, report }
  }

  const serving =
    (items: object[], rest = () => ({})): RequestListener =>
    (_request, response) =>
      void response.end(JSON.stringify({ items, ...rest() }))

  test("a peer's server that hangs, loops, floods or has another key is cut off", async () => {
    let cursor = 0
    const peers = await Promise.all([
      peerWith(hang),
      peerWith(flood),
      peerWith(serving([], () => ({ next_cursor: `c${cursor++}` }))),
      peerWith(serving([]), newSigner(), newSigner()),
    ])
    expect(peers.map(({ report }) => report.problem)).toEqual(
      [/no answer within/, /larger than/, /loop/, /not pinned/].map((pattern) => expect.stringMatching(pattern)),
    )
  })

  async function notice(registry: Signer, requester: Signer, namespace: string, id: string, claimed = {}) {
    const [sentMs, body] = [Date.now() - 3_600_000, new Uint8Array()]
    const target = { method: 'DELETE', url: `https://peer.example${pathOf(id)}` }
    const request = {
      ...target,
      headers: await signRequest(requester, { ...target, body }, { created: Math.floor(sentMs / 1000), nonce: 'n' }),
    }
    const receipt = await withSignature(registry, {
      ...{
        artifact_id: id,
        artifact_hash: `sha256:${'1'.repeat(64)}`,
        namespace,
        deleted_at: toTimestamp(sentMs),
      },
      ...{
        requester_did: requester.did,
        request_digest: readSignature(request, body, sentMs).digest,
        registry_did: registry.did,
      },
      ...claimed,
    })
    return { receipt, request }
  }

  const updated_at = toTimestamp(Date.now())
  const active = ({ artifact }) => ({
    id: artifact.id,
    content_hash: artifact.provenance.content_hash,
    updated_at,
    status: 'active',
    artifact,
  })
  const deleted = (id: string, deletion?: object) => ({
    id,
    content_hash: `sha256:${'1'.repeat(64)}`,
    updated_at,
    status: 'deleted',
    deletion,
  })

  test("a peer is believed in nothing, and the publisher's own copy is preferred", async () => {
    const { spp } = shared
    const [host, signer, registry] = ['far.example', newSigner(), newSigner()]
    await spp.setUp(signer, host)
    const [sound, erased] = await Promise.all(
      ['sound', 'erased'].map((name) => signArtifact(signer, draft(host, name))),
    )
    const [id, erasedId] = [sound.artifact.id, erased.artifact.id]
    const { url, report } = await peerWith(
      serving([
        active(sound),
        active({ artifact: { ...sound.artifact, id: 'altered' } }),
        active(await signArtifact(registry, draft(host, 'forged'))),
        deleted(id),
        deleted(id, await notice(registry, registry, host, id)),
        deleted(id, await notice(registry, signer, host, erasedId, { artifact_id: id })),
        deleted(erasedId, await notice(registry, signer, host, erasedId)),
        active(erased),
      ]),
      registry,
    )
    expect(report.refused).toBe(5)
    expect(await spp.ids(`namespace=${host}`)).toEqual([id])
    expect((await spp.meta(id)).source).toEqual({ kind: 'peer', via: [url] })

    await spp.client(signer).publish(await signArtifact(signer, draft(host, 'sound', { title: 'First hand' })))
    expect((await spp.meta(id)).source).toEqual({ kind: 'submission', via: [] })
    expectProblem(
      await spp.call('/v1/deletions', {
        json: await notice(newSigner(), signer, host, id),
        headers: { 'content-type': 'application/json' },
      }),
      401,
      /peers/,
    )
    await spp.client().relay(await notice(registry, signer, host, id))
    expect(await spp.ids(`namespace=${host}`)).toEqual([])
  })

  test("a peer's notice cannot put another artifact's hash in the log, nor its odd keys stop a pull", async () => {
    const { spp, world } = shared
    const [registry, { signer }] = [newSigner(), await spp.publisher('crony.example')]
    const { content_hash: artifact_hash, signed } = await (await spp.publisher('victim.example')).publish('one')
    const { report } = await peerWith(
      serving([
        deleted('decoy', await notice(registry, signer, 'crony.example', 'decoy', { artifact_hash })),
        active({ artifact: { ...signed.artifact, '\0\ud800': 1 } }),
      ]),
      registry,
    )
    expect(report).toMatchObject({ refused: 2, problem: expect.stringMatching(/Unrecognized key/) })
    expect((await world.events(artifact_hash)).at(-1)).toBe('state_reached authoritative')
  })

  test("a did:web's new key is read when a peer brings what it signed", async () => {
    const { spp } = shared
    const registry = newSigner()
    const [[writer], [deleter, doomed]] = await Promise.all(
      ['writer.example', 'deleter.example'].map(async (host) => {
        const { id } = await (await spp.publisher(host, {}, newSigner(`did:web:${host}`))).publish('old')
        const next = newSigner(`did:web:${host}`)
        await spp.setUp(next, host)
        return [next, id] as const
      }),
    )
    const records = [
      active(await signArtifact(writer, draft('writer.example', 'new'))),
      deleted(doomed, await notice(registry, deleter, 'deleter.example', doomed)),
    ]
    expect((await peerWith(serving(records), registry)).report.refused).toBe(0)
    expect(await spp.ids('namespace=writer.example')).toHaveLength(2)
    expect(await spp.ids('namespace=deleter.example')).toEqual([])
  })
}
