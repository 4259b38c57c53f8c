import { createHash, createPublicKey, verify } from 'node:crypto'
import { expect, test } from 'vitest'
import { signArtifact, siteOf } from '../../../clients/typescript/spp/index.ts'
import { canonicalJson } from '../../../core/canonical-json.ts'
import { withSignature } from '../../../core/spp/canonical.ts'
import { draft, expectProblem, newSigner, pathOf, type Shared } from '../support.ts'

const sha256 = (...parts: (string | Buffer)[]) =>
  parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest()

const signs = (x: string, text: string, sig: string) =>
  verify(
    null,
    Buffer.from(text),
    createPublicKey({ key: { kty: 'OKP', crv: 'Ed25519', x }, format: 'jwk' }),
    Buffer.from(sig, 'base64url'),
  )

function hashedText({ signatures: _, provenance: { content_hash: _hash, ...provenance }, ...rest }) {
  return canonicalJson({ artifact: { ...rest, provenance } }).normalize('NFC')
}

/** RFC 9162 §2.1.3.2, written out again so that the product does not check itself. */
function rootOf({ entry, leaf_index, tree_size, audit_path }) {
  let [hash, index, last] = [sha256('SPP-LOG-LEAF\0', canonicalJson(entry)), leaf_index, tree_size - 1]
  for (const sibling of audit_path.map((hex) => Buffer.from(hex, 'hex'))) {
    while (index % 2 === 0 && index === last) [index, last] = [index >> 1, last >> 1]
    hash = index % 2 === 1 ? sha256(sibling, hash) : sha256(hash, sibling)
    ;[index, last] = [index >> 1, last >> 1]
  }
  return hash.toString('hex')
}

export function conformance(shared: Shared) {
  test('REG-SIG-001: what is served carries an Ed25519 signature over its canonical JSON', async () => {
    const { spp } = shared
    const { signer, publish } = await spp.publisher('sig1.example')
    const { id, signed } = await publish('a/b', { title: 'Cafe\u0301 \0', extensions: { z: 1, 10: [0.1] } })
    const { artifact } = (await spp.call(pathOf(id))).body
    expect(artifact).toEqual(signed.artifact)
    expect(signs(signer.publicKey, hashedText(artifact), artifact.signatures[0].sig)).toBe(true)
    expect(await spp.ids('q=CAF%C3%89&namespace=sig1.example')).toEqual([id])
  })

  test('REG-SIG-002: the content hash is the SHA-256 of the same bytes, wrapped or bare', async () => {
    const { spp } = shared
    const { signer, publish } = await spp.publisher('sig2.example')
    const { content_hash, signed } = await publish('one')
    expect(content_hash).toBe(`sha256:${sha256(hashedText(signed.artifact)).toString('hex')}`)
    const again = await spp.send(signer, '/v1/artifacts', signed.artifact)
    expect([again.status, again.body.outcome]).toEqual([200, 'unchanged'])
  })

  test('REG-HTTP-001: media types, negotiation, validators, compression and Problem Details', async () => {
    const { spp } = shared
    const { id } = await (await spp.publisher('http1.example')).publish('one')
    const get = (headers = {}) => spp.call(pathOf(id), { headers })
    const { headers } = await get({ accept: 'application/spp+json;v=1', 'accept-encoding': 'gzip' })
    expect(Object.fromEntries(headers)).toMatchObject({
      'content-type': 'application/spp+json;v=1',
      'content-encoding': 'gzip',
      'ratelimit-limit': '50',
      'ratelimit-reset': '1',
    })
    expect((await get({ 'accept-encoding': 'gzip;q=0.5, br' })).headers.get('content-encoding')).toBe('br')
    expect((await get({ 'accept-encoding': 'gzip;q=0' })).headers.get('content-encoding')).toBeNull()
    expect((await get({ 'if-none-match': `"other", ${headers.get('etag')}` })).status).toBe(304)
    expect((await get({ 'if-none-match': '"other"' })).status).toBe(200)
    expect((await get({ 'if-modified-since': new Date(Date.now() + 60_000).toUTCString() })).status).toBe(304)
    expect((await get({ 'if-modified-since': new Date(0).toUTCString() })).status).toBe(200)
    expectProblem(await get({ accept: 'application/spp+json;v=2, text/html' }), 406, /Accept/)
    expectProblem(await spp.call('/ct/nothing'), 404, /route/)
    expectProblem(await spp.call('/v1/claims'), 405, /POST/)
    expect((await spp.call('/v1/lookup')).body.error.code).toBeDefined()
  })

  test('REG-HTTP-002: every list pages by cursor, with a Link, and misses nothing', async () => {
    const { spp } = shared
    const { publish } = await spp.publisher('http2.example')
    for (const n of [1, 2, 3, 4, 5]) await publish(`p${n}`, { topics: [`t${n}`] })
    const lists = [
      '/v1/artifacts',
      '/v1/harvest/ListIdentifiers',
      '/v1/harvest/ListRecords',
      '/api/v1/search',
      '/api/v1/recent',
    ]
    for (const path of [...lists, '/api/v1/topics', '/api/v1/publishers']) {
      const items = ({ body }) => body.items ?? body
      const seen = []
      for (let next: string | undefined = `${path}?limit=2`; next; ) {
        const reply = await spp.call(next.replace(spp.url, ''))
        expect(items(reply).length).toBeLessThanOrEqual(2)
        seen.push(...items(reply))
        next = /^<(.*)>; rel="next"$/.exec(reply.headers.get('link') ?? '')?.[1]
      }
      const name = (item) => item.artifact?.id ?? item.id ?? item.namespace
      expect(seen.length, path).toBeGreaterThan(2)
      expect(seen.map(name), path).toEqual(items(await spp.call(`${path}?limit=100`)).map(name))
    }
  })

  test('REG-DNS-001: a claim needs a well-formed TXT record that agrees with the file, at every resolver', async () => {
    const { spp } = shared
    const signer = newSigner()
    const { txt } = siteOf(signer, 'dns.example')
    const claim = async (nonce: string, record = txt.value) =>
      spp.send(
        signer,
        '/v1/claims',
        await withSignature(signer, { nonce, namespace: 'dns.example', proof: { method: 'dns-txt', record } }),
      )
    async function withRecord(value: string | string[], resolvers?: number[]) {
      await spp.call(`/sandbox/dns/${txt.name}`, { method: 'DELETE' })
      await spp.call('/sandbox/dns', { json: { name: txt.name, value, resolvers } })
      return claim('n')
    }
    expectProblem(await claim('n'), 403, /no TXT record/)
    expectProblem(await withRecord(txt.value), 403, /spp.json answered 404/)
    await spp.setUp(signer, 'dns.example')
    expectProblem(await withRecord(txt.value.replace('scopes', 'scope')), 403, /scopes=/)
    expectProblem(await withRecord(siteOf(newSigner(), 'dns.example').txt.value), 403, /differ/)
    expectProblem(await withRecord(txt.value, [0, 1]), 403, /do not agree/)
    const first = await withRecord([txt.value.slice(0, 30), `${txt.value.slice(30)}; other=1`])
    expect([first.status, first.body.state]).toEqual([202, 'claimed'])
    expect(await withRecord('gone')).toMatchObject({ status: 200, body: first.body })
    expectProblem(await claim('n', 'another body'), 409, /nonce/)
  })

  test('REG-LOG-001: a proof folds to a signed head that is on Arweave, and later heads extend it', async () => {
    const { spp, world } = shared
    const { publish } = await spp.publisher('log.example')
    const { id, content_hash } = await publish('one')
    const proof = await spp.proved(content_hash)
    const { anchors, signatures, ...signed } = proof.sth
    const { x } = (await spp.call('/.well-known/spp/registry.json')).body.registry.publicKey
    expect(rootOf(proof)).toBe(signed.root_hash)
    expect(signs(x, canonicalJson(signed), signatures[0].sig)).toBe(true)
    expect(world.anchored('companion_log_head').find((it) => it.id === anchors[0])?.document.root_hash).toBe(
      signed.root_hash,
    )
    expect((await spp.call('/ct/sth')).headers.get('content-type')).toBe('application/spp.sth+json;v=1')

    await spp.proved((await publish('two')).content_hash)
    const client = spp.client()
    const entry = await client.get(id)
    expect((await client.verify.artifact(entry)).entry.provenance_mode).toBe('authoritative')
    expect((await client.verify.log(proof.sth)).entries.length).toBeGreaterThan(signed.tree_size)
    await expect(client.verify.head({ ...proof.sth, root_hash: '0'.repeat(64) })).rejects.toMatchObject({
      code: 'FORKED_LOG',
    })
    await expect(
      client.verify.artifact({ ...entry, artifact: { ...entry.artifact, title: 'x' } }),
    ).rejects.toMatchObject({ verdict: 'invalid' })
    expectProblem(await spp.call('/ct/consistency?from=1&to=999999'), 400, /sizes/)
  })

  test('REG-PERF-001: a search returns at most 100 items, by any filter (bench/spp-search.ts times it)', async () => {
    const { spp } = shared
    const { signer, publish } = await spp.publisher('perf.example')
    const fields = (n: number) => ({
      summary: n % 2 ? 'Odd, quarrelsome' : 'Even',
      topics: [`Group ${n % 3}`],
      authors: [{ name: `Writer ${n % 5}` }],
      published_at: new Date(Date.UTC(2020, 0, 1 + n)).toISOString(),
    })
    await Promise.all(Array.from({ length: 101 }, (_, n) => publish(`n${n}`, fields(n))))
    const own = `publisher_did=${signer.did}`
    expect([(await spp.ids(own)).length, (await spp.ids(`${own}&limit=5000`)).length]).toEqual([50, 100])
    const numbers = async (query: string) => (await spp.ids(`${own}&${query}`)).map((id) => Number(id.split(':n')[1]))
    expect(await numbers('q=quarrelsome+ODD&topic=group+0&author=writer+0')).toEqual([75, 45, 15])
    expect(await numbers('from=2020-01-03&until=2020-01-05T00:00:00Z&provenance=authoritative')).toEqual([4, 3, 2])
    expect(await numbers('provenance=adopted')).toEqual([])
  })

  test('REG-CONSENT-001: a deletion takes effect at once, with a receipt, and leaves the content nowhere', async () => {
    const { spp, world } = shared
    const { signer, client, publish } = await spp.publisher('gone.example')
    const secret = 'xyzzyplugh'
    const { id, content_hash, signed } = await publish('one', {
      title: secret,
      content: { format: 'text', value: secret },
    })
    async function tablesWithIt() {
      const tables = await world.sql`select tablename from pg_tables where schemaname = 'public' order by 1`
      const holds = async (name: string) =>
        (await world.sql`select from ${world.sql(name)} as t where t::text like ${`%${secret}%`}`).length > 0
      return (
        await Promise.all(tables.map(async ({ tablename }) => ((await holds(tablename)) ? tablename : [])))
      ).flat()
    }
    expect(await tablesWithIt()).toEqual(['spp_artifacts', 'spp_search'])
    expectProblem(await spp.send(newSigner(), pathOf(id), undefined, { method: 'DELETE' }), 403, /no valid key/)

    const receipt = await client.delete(id)
    expect(await client.verify.receipt(receipt)).toMatchObject({
      artifact_id: id,
      artifact_hash: content_hash,
      requester_did: signer.did,
    })
    expect(await tablesWithIt()).toEqual([])
    expectProblem(await spp.call(pathOf(id)), 404, /deleted/)
    expect(await client.delete(id)).toEqual(receipt)
    expect(await client.record(id)).toMatchObject({ status: 'deleted', deletion: { receipt } })
    for (const again of [signed, await signArtifact(signer, draft('gone.example', 'one', { version: 2 }))]) {
      expectProblem(await spp.send(signer, '/v1/artifacts', again), 409, /for good/)
    }
    await spp.proved(content_hash, 'deleted')
    expect(
      world.gateway.transactions().filter(({ body }) => /xyzzy|gone\.example/.test(Buffer.from(body).toString())),
    ).toEqual([])
  })
}
