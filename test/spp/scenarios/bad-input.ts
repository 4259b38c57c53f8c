import { gzipSync } from 'node:zlib'
import { beforeAll, expect, test } from 'vitest'
import { type Signer, signArtifact } from '../../../clients/typescript/spp/index.ts'
import { utf8 } from '../../../core/bytes.ts'
import { DAY, MINUTE } from '../../../core/time.ts'
import { draft, expectProblem, newSigner, RECONSTRUCTOR, type Shared } from '../support.ts'

const HOST = 'bad.example'
const LIMIT = 512 * 1024

export function badInput(shared: Shared) {
  let signer: Signer
  beforeAll(async () => {
    signer = (await shared.spp.publisher(HOST, { scopes: ['/news/*'] })).signer
  })

  const signed = (fields = {}, nowMs?: number) => signArtifact(signer, draft(HOST, 'news/one', fields), nowMs)
  const post = (content: object, options?: object, sender = signer) =>
    shared.spp.send(sender, '/v1/artifacts', content, options)
  const changed = async (fields: object) => post({ artifact: { ...(await signed()).artifact, ...fields } })
  const at = (href: string) => signed({ links: [{ rel: 'canonical', href }] })
  const edited = async (from: string, to: string) => post(utf8(JSON.stringify(await signed()).replace(from, to)))
  const seconds = (offset: number) => Math.floor(Date.now() / 1000) + offset
  const stored = async () =>
    shared.world.sql`
      select (select size from spp_log), (select count(*) from spp_artifacts) as artifacts, (select count(*) from spp_nonces) as nonces`

  const cases: [name: string, status: number, detail: RegExp, send: () => ReturnType<typeof post>][] = [
    ['a wrong hash', 422, /hashes to/, () => changed({ title: 'Another' })],
    [
      'a wrong signature',
      422,
      /signatures\/0\/sig/,
      async () => changed({ signatures: (await signed({ title: 'x' })).artifact.signatures }),
    ],
    [
      'a canonical link without https',
      422,
      /https URL/,
      () => changed({ links: [{ rel: 'canonical', href: `http://${HOST}/` }] }),
    ],
    ['an unknown field', 422, /surprise/, () => changed({ surprise: 1 })],
    ['a signature 8 days old', 422, /7 days/, async () => post(await signed({}, Date.now() - 8 * DAY))],
    ['a signature from the future', 422, /future/, async () => post(await signed({}, Date.now() + 10 * MINUTE))],
    ['another spec_version', 406, /9\.0\.0/, () => changed({ spec_version: '9.0.0', surprise: 1 })],
    [
      'a state that was not earned',
      422,
      /mode/,
      async () => post(await signed({ provenance: { mode: 'adopted', source_url: 'https://a.example' } })),
    ],
    [
      'an unlisted reconstructor',
      403,
      /reconstructor/,
      async () => post(await signed({ provenance: { mode: 'reconstructed', source_url: 'https://a.example' } })),
    ],
    [
      'a reconstructor posing as the publisher',
      403,
      /no valid key/,
      async () => post(await signArtifact(RECONSTRUCTOR, draft(HOST, 'news/one')), {}, RECONSTRUCTOR),
    ],
    [
      "another's DID in the provenance",
      422,
      /publisher_did/,
      async () => post(await signed({ provenance: { publisher_did: RECONSTRUCTOR.did } })),
    ],
    ['a path outside the scope', 403, /scopes/, async () => post(await at(`https://${HOST}/sport/one`))],
    ['a path that climbs out of it', 403, /scopes/, async () => post(await at(`https://${HOST}/news/%2e%2e/sport`))],
    ['a host below the namespace', 403, /no valid key/, async () => post(await at(`https://www.${HOST}/news/one`))],
    ['a stranger sending a sound artifact', 403, /no valid key/, async () => post(await signed(), {}, newSigner())],
    ['no request signature', 401, /RFC 9421/, async () => shared.spp.call('/v1/artifacts', { json: await signed() })],
    [
      'a request signed by another key',
      401,
      /no valid key/,
      async () => post(await signed(), {}, { ...newSigner(), did: signer.did }),
    ],
    [
      'a request for another registry',
      401,
      /no valid key/,
      async () => post(await signed(), { target: 'https://other.example/v1/artifacts' }),
    ],
    ['a stale request', 401, /120 seconds/, async () => post(await signed(), { created: seconds(-125) })],
    ['a request from the future', 401, /120 seconds/, async () => post(await signed(), { created: seconds(300) })],
    [
      'a body changed on the way',
      401,
      /Content-Digest/,
      async () => (await shared.spp.prepared(signer, '/v1/artifacts', await signed()))(utf8('{}')),
    ],
    ['a repeated key', 400, /twice/, () => edited('"type"', '"type":"x","type"')],
    ['keys that collide under NFC', 422, /NFC/, () => changed({ extensions: { '\u00e9': 1, 'e\u0301': 2 } })],
    ['an id that is not in NFC', 422, /id: .*NFC/, () => changed({ id: 'cafe\u0301' })],
    [
      'nesting that no page could hold',
      422,
      /nested/,
      () => changed({ extensions: { deep: JSON.parse('['.repeat(28) + ']'.repeat(28)) } }),
    ],
    ['a lone surrogate', 422, /surrogate/, () => edited('On news', '\\ud800')],
    [
      'another media type',
      415,
      /application\/json/,
      async () => post(await signed(), { headers: { 'content-type': 'text/plain' } }),
    ],
    ['more than 512 KiB', 413, /524288/, () => post(new Uint8Array(LIMIT + 1))],
    [
      'more than 512 KiB once decompressed',
      413,
      /524288/,
      () => post(gzipSync(Buffer.alloc(LIMIT + 1)), { headers: { 'content-encoding': 'gzip' } }),
    ],
    ['a malformed cursor', 400, /malformed/, () => shared.spp.call('/v1/artifacts?cursor=AAAA***')],
    ['a NUL in a query', 400, /control/, () => shared.spp.call('/v1/artifacts?q=%00')],
  ]

  test.each(cases)('%s is a %i, and nothing is stored', async (_name, status, detail, send) => {
    const before = await stored()
    expectProblem(await send(), status, detail)
    expect(await stored()).toEqual(before)
  })

  test('a replayed request is a 401, and exactly 512 KiB, compressed, is taken', async () => {
    const sized = async (length: number) =>
      JSON.stringify(await signed({ content: { format: 'text', value: 'a'.repeat(length) } }))
    const body = gzipSync(await sized(LIMIT - (await sized(0)).length))
    const send = await shared.spp.prepared(signer, '/v1/artifacts', body, { headers: { 'content-encoding': 'gzip' } })
    expect((await send()).status).toBe(202)
    expectProblem(await send(), 401, /made before/)
  })
}
