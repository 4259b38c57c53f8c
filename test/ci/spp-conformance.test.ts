// Our replies against the protocol's own schemas, and its fixtures against our routes.
import { readdirSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { Ajv2020 } from 'ajv/dist/2020.js'
import addFormats from 'ajv-formats'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { generateKey, signOwnership, siteOf } from '../../clients/typescript/spp/index.ts'
import { fromHex } from '../../core/bytes.ts'
import { withSignature } from '../../core/spp/canonical.ts'
import { keyOfDidKey } from '../../core/spp/did.ts'
import { artifact } from '../../schemas/spp/artifact.ts'
import { treeHead } from '../../schemas/spp/log.ts'
import { adoption, claim } from '../../schemas/spp/publisher.ts'
import {
  createSppWorld,
  expectProblem,
  newSigner,
  type OpenSpp,
  pathOf,
  RECONSTRUCTOR,
  reconstruction,
  type SppWorld,
} from '../spp/support.ts'

const VECTORS = fileURLToPath(new URL('../../../shared/vectors/', import.meta.url))
const read = (path: string) => JSON.parse(readFileSync(VECTORS + path, 'utf8'))

const ajv = new Ajv2020({ strict: false })
addFormats(ajv)
for (const name of readdirSync(`${VECTORS}spp/schemas`)) {
  const schema = read(`spp/schemas/${name}`)
  // The only two departures: three fields of the provenance are optional, and a log entry names its event.
  if (name === 'semantic.json') schema.properties.provenance.required = ['mode', 'content_hash']
  if (name === 'transparency-log-entry.json') schema.properties.event = { type: 'string' }
  ajv.addSchema(schema)
}

function expectValid(name: string, ...values: unknown[]) {
  expect(values.length).toBeGreaterThan(0)
  for (const value of values)
    expect(ajv.validate(`https://spp.dev/schemas/${name}.json`, value) || ajv.errors).toBe(true)
}

let world: SppWorld
let spp: OpenSpp
beforeAll(async () => {
  world = await createSppWorld()
  spp = await world.open()
})
afterAll(() => world?.stop())

test("replies, and what the SDK makes, fit the protocol's schemas", async () => {
  expectValid('transparency-sth', (await spp.call('/ct/sth')).body)
  const { signer, client, publish } = await spp.publisher('fit.example')
  await spp.client(RECONSTRUCTOR).publish(await reconstruction('fit.example', 'scraped'))
  const { id, content_hash } = await publish('own', {
    authors: [{ name: 'A' }],
    media: [{ url: 'https://fit.example/a.png' }],
  })
  const statement = { subject: { artifact_hash: content_hash }, holders: [{ did: signer.did, share_bp: 10_000 }] }
  await client.recordOwnership(
    await signOwnership(signer, {
      ownership: { ...statement, issuers: [{ did: signer.did }], created_at: '2026-01-01T00:00:00Z' },
    }),
  )
  const proof = await spp.proved(content_hash, 'ownership_recorded')

  const get = async (path: string) => (await spp.call(path)).body
  const lists = await Promise.all(['/v1/artifacts', '/v1/harvest/ListRecords', '/api/v1/recent'].map(get))
  const entries = [
    ...lists.flatMap((list) => list.items ?? list),
    await get(pathOf(id)),
    await get(`/v1/harvest/GetRecord?id=${content_hash}`),
  ]
  expect(entries).toHaveLength(8)
  expectValid('semantic', ...entries.map((entry) => entry.artifact))
  expectValid('transparency-sth', proof.sth, await get('/ct/sth'))
  expectValid('transparency-log-entry', proof.entry, ...(await get('/ct/entries')).items.map(({ entry }) => entry))
  expectValid('ownership', ...(await get(`/v1/ownership?artifact_hash=${content_hash}`)).items)
  expectValid('publisher', ...Object.values(siteOf(signer, 'fit.example').files))
  expectValid('adoption', await withSignature(signer, { artifact_hashes: [content_hash] }))
})

const ROUTES = { adoption: '/v1/adoptions', artifact: '/v1/artifacts', claim: '/v1/claims', ownership: '/v1/ownership' }

/** Their signatures are placeholders, so a refusal counts only if it names a fault of shape. */
const FAULTS = {
  'adoption-empty': 'artifact_hashes',
  'artifact-bad-hash-format': '/artifact/provenance/content_hash',
  // Its hash is malformed too, which is found first. The link alone is among the cases of bad input.
  'artifact-canonical-not-https': '/artifact/provenance/content_hash',
  'artifact-language-bad-code': '/artifact/language',
  'artifact-missing-required': '/artifact/links',
  'claim-missing-proof': '/proof',
  'claim-wrong-method': '/proof/method',
  'ownership-overlap-dates': '/ownership',
}

test.each(readdirSync(`${VECTORS}spp/fixtures/invalid`))('%s is refused', async (name) => {
  const [kind, fixture] = [name.split('-')[0], read(`spp/fixtures/invalid/${name}`)]
  if (kind === 'sth')
    return expect(treeHead.safeParse(fixture).error?.issues.map(({ path }) => path[0])).toContain('root_hash')
  if (kind === 'harvest')
    return expectProblem(await spp.call(`/v1/harvest/ListRecords?${new URLSearchParams(fixture)}`), 400, /cursor/)
  const reply = await spp.send(newSigner(), ROUTES[kind], fixture)
  expectProblem(reply, 422, /./)
  expect(JSON.stringify(reply.body.errors)).toContain(FAULTS[name.replace('.json', '')])
})

test('the valid fixtures have the shapes that we take', () => {
  for (const name of ['artifact-minimal', 'minimal-semantic', 'semantic-with-extensions']) {
    const fixture = read(`spp/fixtures/${name}.json`)
    expect(artifact.safeParse(fixture.artifact ?? fixture).error).toBeUndefined()
  }
  expect(claim.safeParse(read('spp/fixtures/claim.json')).error).toBeUndefined()
  expect(adoption.safeParse(read('spp/fixtures/adoption.json')).error).toBeUndefined()
})

test.each(Object.entries<{ seed: string }>(read('did-key/ed25519-x25519.json')))(
  '%s comes from its seed',
  (did, { seed }) => {
    const { kid, x } = generateKey({ seed: fromHex(seed) })
    expect([kid, keyOfDidKey(did)]).toEqual([did, x])
  },
)

test('past the rate limit there is a 429, and switched off there is no route', async () => {
  const limited = await world.open({ RATE_LIMITS: 'on' }, ['api'])
  const replies = []
  while (replies.length < 21 && replies.at(-1)?.status !== 429)
    replies.push(await limited.call('/v1/claims', { json: {} }))
  expectProblem(replies.at(-1), 429, /per minute/)
  expect(Object.fromEntries(replies.at(-1).headers)).toMatchObject({
    'ratelimit-limit': '10',
    'ratelimit-remaining': '0',
  })

  const off = await world.open({ SPP_ENABLED: 'off' }, ['api'])
  const paths = async (at: OpenSpp) => Object.keys((await at.call('/openapi.json')).body.paths)
  expect((await off.call('/ct/sth')).status).toBe(404)
  expect([(await paths(spp)).includes('/ct/sth'), (await paths(off)).includes('/ct/sth')]).toEqual([true, false])
})
