import { expect, onTestFinished, test } from 'vitest'
import { signArtifact, signOwnership } from '../../../clients/typescript/spp/index.ts'
import { DAY } from '../../../core/time.ts'
import { hurry } from '../../../infra/postgres/outbox.ts'
import { recheckDue } from '../../../schemas/spp/events.ts'
import { STATES } from '../../../schemas/spp/fields.ts'
import { until } from '../../support/wait.ts'
import { draft, expectProblem, newSigner, pathOf, RECONSTRUCTOR, reconstruction, type Shared } from '../support.ts'

const steps = (count: number) => STATES.slice(0, count).map((state) => `state_reached ${state}`)
const refused = (work: Promise<unknown>, status: number) => expect(work).rejects.toMatchObject({ status })

export function lifecycle(shared: Shared) {
  const reconstruct = async (host: string, name: string, fields?: object) =>
    shared.spp.client(RECONSTRUCTOR).publish(await reconstruction(host, name, fields))
  const recheck = (namespace: string) => hurry(shared.world.sql, recheckDue.subject, { namespace })
  const harvested = async (id: string) => (await shared.spp.call(`/v1/harvest/GetRecord?id=${id}`)).status === 200

  test('provenance goes through every state, each on its own proof, and never back', async () => {
    const { spp, world } = shared
    const [inside, outside] = [
      await reconstruct('states.example', 'news/a'),
      await reconstruct('states.example', 'shop/b'),
    ]
    const signer = newSigner()
    await refused(spp.client(signer).adopt({ artifact_hashes: [inside.content_hash] }), 403)
    expect(await world.events(inside.content_hash)).toEqual(steps(1))

    const { client, publish } = await spp.publisher('states.example', { scopes: ['/news/*'] }, signer)
    await refused(client.adopt({ artifact_hashes: [inside.content_hash, outside.content_hash] }), 403)
    expect([await world.events(inside.content_hash), await world.events(outside.content_hash)]).toEqual([
      steps(2),
      steps(1),
    ])
    expect((await client.adopt({ artifact_hashes: [inside.content_hash] })).adopted).toEqual([inside.content_hash])
    expect((await client.adopt({ artifact_hashes: [inside.content_hash] })).unchanged).toEqual([inside.content_hash])
    expect(await world.events(inside.content_hash)).toEqual(steps(3))
    expect(await spp.ids(`provenance=adopted&publisher_did=${signer.did}`)).toEqual([inside.id])
    expect((await client.get(inside.id)).artifact.provenance.mode).toBe('reconstructed')

    expect(await world.events((await publish('news/a')).content_hash)).toEqual(steps(4))
    await refused(reconstruct('states.example', 'news/a', { version: 9 }), 409)
    await refused(publish('news/a', { title: 'The same version' }), 409)
    await refused(publish('news/b', { id: outside.id }), 403)
    expect(await world.events((await publish('news/a', { version: 2 })).content_hash)).toEqual([
      'updated authoritative',
    ])
    await refused((await spp.publisher('rival.example')).publish('x', { id: inside.id, version: 3 }), 409)
    expect((await spp.call(`${pathOf(inside.id)}/versions`)).body.items.map(({ version }) => version)).toEqual([
      1, 1, 2,
    ])
  })

  test('auto-adopt takes what is there and what comes later, and a manifest is fetched once', async () => {
    const { spp, world } = shared
    const early = await reconstruct('auto.example', 'early')
    await spp.publisher('auto.example', { autoAdopt: true })
    for (const { content_hash } of [early, await reconstruct('auto.example', 'late')]) {
      expect(await world.events(content_hash)).toEqual(steps(3))
    }
    const { client } = await spp.publisher('manifest.example')
    const [first, second] = [await reconstruct('manifest.example', 'a'), await reconstruct('manifest.example', 'b')]
    const manifest_url = 'https://manifest.example/adopt.json'
    for (const { content_hash } of [first, second]) {
      await spp.host(manifest_url, { artifact_hashes: [content_hash] })
      expect((await client.adopt({ manifest_url })).adopted).toEqual([first.content_hash])
    }
    expect((await spp.meta(second.id)).state).toBe('claimed')
  })

  test('consent is read again, the strictest term wins, and each change is logged', async () => {
    const { spp, world } = shared
    const { signer, publish } = await spp.publisher('consent.example')
    const open = await publish('open', {
      topics: ['Hidden soon'],
      extensions: { 'spp:consent': { allowIndexing: true } },
    })
    const shy = await publish('shy', { extensions: { 'spp:consent': { allowIndexing: false, allowCrawling: false } } })
    const topics = async () => (await spp.call('/api/v1/topics?limit=100')).body.map(({ id }) => id)
    expect(await spp.ids('namespace=consent.example')).toEqual([open.id])
    expect([await harvested(open.id), await harvested(shy.id), (await topics()).includes('hidden soon')]).toEqual([
      true,
      false,
      true,
    ])

    await spp.setUp(signer, 'consent.example', {
      consent: { allowIndexing: false, allowCrawling: false, allowProfiling: false },
    })
    await recheck('consent.example')
    await until('the new consent', async () => !(await spp.meta(open.id)).consent.allowProfiling)
    expect([await spp.ids('namespace=consent.example'), await harvested(open.id)]).toEqual([[], false])
    expect(await topics()).not.toContain('hidden soon')
    expect(
      (await spp.call(`/v1/harvest/ListIdentifiers?limit=100&from=${(await spp.meta(open.id)).stored_at}`)).text,
    ).not.toContain(open.id)

    await spp.publisher('consent.example', {}, signer)
    expect(await spp.ids('namespace=consent.example')).toEqual([open.id])
    const changes =
      await world.sql`select from spp_entries where entry->>'event' = 'consent_changed' and entry->>'publisher_did' = ${signer.did}`
    expect(changes.length).toBe(3)
  })

  test('retention deletes by itself, and only a higher version comes back', async () => {
    const { spp, world } = shared
    const { client, publish } = await spp.publisher('brief.example', { consent: { dataRetention: 'P1D' } })
    const [kept, brief] = [await publish('kept'), await publish('brief', { extensions: { dataRetention: 'PT1S' } })]
    await until('the sweep', async () => (await world.events(brief.content_hash)).includes('expired authoritative'))
    expect(
      await world.sql`select id from spp_artifacts where namespace = 'brief.example' and body is not null`,
    ).toEqual([{ id: kept.id }])
    const { stored_at, expires_at } = await spp.meta(kept.id)
    expect(Date.parse(expires_at) - Date.parse(stored_at)).toBe(DAY)
    await refused(client.publish(brief.signed), 409)
    expect((await publish('brief', { version: 2 })).outcome).toBe('updated')
  })

  test.for([undefined, 'did:web:rotate.example'])('a rotated key overlaps for 24 hours (%s)', async (did) => {
    const { spp, world } = shared
    const host = did ? 'rotate.example' : 'rotate-key.example'
    const old = await spp.publisher(host, {}, newSigner(did))
    const next = await spp.publisher(host, {}, newSigner(did))
    const { id } = await old.publish('during')
    const [{ keys }] = (await spp.call(`/api/v1/publishers?namespace=${host}`)).body
    expect(Math.round((Date.parse(keys[0].valid_until) - Date.now()) / 3_600_000)).toBe(24)

    await world.sql`update spp_publishers set keys = jsonb_set(keys, '{0,valid_until}', '"2020-01-01T00:00:00Z"') where namespace = ${host}`
    await refused(old.publish('after'), did ? 401 : 403)
    expect((await spp.meta(id)).verified).toBe(true)
    expect((await next.publish('during', { version: 2 })).outcome).toBe('updated')
  })

  test('a compromised key ends at once, and its entries are unverified until signed again', async () => {
    const { spp, world } = shared
    const host = 'stolen.example'
    const old = await spp.publisher(host)
    const [own, forged] = [await old.publish('own'), await old.publish('forged', { version: Number.MAX_SAFE_INTEGER })]
    const next = await spp.publisher(host, { revokedKeys: [old.signer.publicKey] })
    await refused(old.publish('more'), 403)
    await refused(old.client.delete(own.id), 403)
    expect([(await spp.meta(own.id)).verified, await spp.ids(`namespace=${host}`), await harvested(own.id)]).toEqual([
      false,
      [],
      false,
    ])

    expect((await next.client.publish(await signArtifact(next.signer, own.signed))).outcome).toBe('signed_again')
    expect((await world.events(own.content_hash)).slice(4)).toEqual([
      'unverified authoritative',
      'signed_again authoritative',
    ])
    // As in a large namespace, which is settled a batch at a time.
    await world.sql`update spp_artifacts set verified = true where id = ${forged.id}`
    await next.publish('forged', { title: 'The real one' })
    expect((await spp.ids(`namespace=${host}`)).sort()).toEqual([forged.id, own.id])
    await refused(spp.publisher(host, {}, old.signer), 403)
  })

  test('a claim lapses when its record goes, which ends publishing and not deleting', async () => {
    const { spp } = shared
    const { client, publish } = await spp.publisher('lapse.example')
    const { id } = await publish('one')
    await spp.call('/sandbox/dns/_spp.lapse.example', { method: 'DELETE' })
    await recheck('lapse.example')
    await until('the lapse', async () => (await spp.call('/api/v1/publishers?namespace=lapse.example')).body[0].lapsed)
    await refused(publish('two'), 403)
    expect((await client.delete(id)).artifact_id).toBe(id)
  })

  test('ownership needs whole shares, every issuer, and the publisher', async () => {
    const { spp, world } = shared
    const { signer, client, publish } = await spp.publisher('owned.example')
    const [{ id, content_hash }, other] = [await publish('one'), newSigner()]
    const statement = (share_bp: number) => ({
      ownership: {
        subject: { artifact_hash: content_hash },
        holders: [
          { did: signer.did, share_bp },
          { did: other.did, share_bp: 4000 },
        ],
        issuers: [{ did: signer.did }, { did: other.did }],
        created_at: '2026-01-01T00:00:00Z',
      },
    })
    const byBoth = async (share: number) => signOwnership(other, await signOwnership(signer, statement(share)))
    await refused(client.recordOwnership(await byBoth(5999)), 422)
    await refused(client.recordOwnership(await signOwnership(signer, statement(6000))), 422)
    await refused((await spp.publisher('not-owner.example', {}, other)).client.recordOwnership(await byBoth(6000)), 403)
    const modified = async () => (await world.sql`select last_change from spp_log`)[0].last_change
    const before = await modified()
    await client.recordOwnership(await byBoth(6000))
    expect(await modified()).toBeGreaterThan(before)
    expect((await spp.call(`/v1/ownership?artifact_hash=${content_hash}`)).body.items).toEqual([await byBoth(6000)])
    await client.delete(id)
    expectProblem(await spp.call(`/v1/ownership?artifact_hash=${content_hash}`), 404, /no such/)
  })

  test('the /api/v1 aliases have their own statuses and bare arrays', async () => {
    const { spp } = shared
    const { signer } = await spp.publisher('alias.example')
    const signed = await signArtifact(signer, draft('alias.example', 'one', { id: 'alias-1', topics: ['Aliases'] }))
    expect(
      (await spp.send(signer, '/api/v1/entries', signed, { headers: { 'content-type': 'application/json' } })).status,
    ).toBe(201)
    expect((await spp.call('/api/v1/entries/alias-1')).body).toMatchObject(signed)
    expect((await spp.call('/api/v1/search?topic=aliases')).body).toMatchObject([signed])
    expect((await spp.send(signer, '/api/v1/entries/alias-1', undefined, { method: 'DELETE' })).status).toBe(204)
  })

  test('metadata names the opt-outs that cover the host, and search can leave those artifacts out', async () => {
    const { spp, world } = shared
    const topics = ['meeting']
    const [covered, free] = [
      await reconstruct('www.out.example', 'a', { topics }),
      await reconstruct('in.example', 'a', { topics }),
    ]
    const { submission_id } = await (await world.client(spp.url)).anchor('out.example')
    await until('the opt-out', async () => (await spp.meta(covered.id)).optouts.length > 0)
    expect((await spp.meta(covered.id)).optouts).toMatchObject([
      { submission_id, domain: 'out.example', policy: 'no-training' },
    ])
    expect(await spp.ids('topic=meeting')).toHaveLength(2)
    expect(await spp.ids('topic=meeting&exclude_opted_out=true')).toEqual([free.id])
  })

  test('a halted log shows in the metrics', async () => {
    const { spp, world } = shared
    const gauge = async () =>
      /^akaeon_spp_log_halted (.*)/m.exec(await spp.registry.deps.metrics.registry.metrics())?.[1]
    expect(await gauge()).toBe('0')
    await world.sql`update spp_log set halted = 'for this test'`
    onTestFinished(async () => void (await world.sql`update spp_log set halted = null`))
    await until('the gauge', async () => (await gauge()) === '1')
  })
}
