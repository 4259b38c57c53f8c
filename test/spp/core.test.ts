import { createPrivateKey, createPublicKey } from 'node:crypto'
import { createSigner, createVerifier, httpbis } from 'http-message-signatures'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { generateKey, signerOf } from '../../clients/typescript/spp/index.ts'
import { utf8 } from '../../core/bytes.ts'
import { artifactBytes, digestOf } from '../../core/spp/canonical.ts'
import { retentionMs, strictest } from '../../core/spp/consent.ts'
import { didWebUrl, keysOfDocument } from '../../core/spp/did.ts'
import { extendTrail, MAX_PAGES, readCursor, writeCursor } from '../../core/spp/paging.ts'
import { stepsBetween } from '../../core/spp/provenance.ts'
import { signRequest } from '../../core/spp/sign-request.ts'
import { isInScope, parseTxt } from '../../core/spp/txt.ts'
import { readSignature } from '../../core/spp/verify-request.ts'
import { DAY, HOUR, MINUTE } from '../../core/time.ts'
import { createWeb } from '../../infra/spp/web.ts'

const key = generateKey()

describe('Appendix C.1', () => {
  const page = 'https://example.com/posts/tv-001'
  const input = {
    ...{ id: 'urn:spp:example:tv-001', type: 'article', title: 'Test Vector One', summary: 'Minimal MVSL artifact' },
    ...{ language: 'en', topics: ['Testing'], sections: [], media: [], version: 1 },
    ...{ published_at: '2025-01-10T15:30:00Z', updated_at: '2025-01-10T16:00:00Z' },
    authors: [{ name: 'Example Author', url: 'https://example.com/author' }],
    content: { format: 'markdown', value: 'Hello **world**' },
    links: [{ rel: 'canonical', href: page }],
    provenance: {
      mode: 'reconstructed',
      source_url: page,
      captured_at: '2025-01-10T16:01:00Z',
      capture_method: 'rss',
      reconstruction_confidence: 0.8,
    },
  }
  const HASH = 'sha256:13ea61bf0a1e7654fc1534976248229a8cc291367834d17732ad02b4e0e23a85'

  test('spelled "artifact", with or without what is added after hashing', () => {
    expect(digestOf(artifactBytes(input))).toBe(HASH)
    const later = {
      signatures: [1],
      endorsements: [2],
      provenance: { ...input.provenance, content_hash: 'x', adoption: {} },
    }
    expect(digestOf(artifactBytes({ ...input, ...later }))).toBe(HASH)
  })

  test('spelled "artefact", which gives the printed hash', () => {
    const old = Buffer.from(artifactBytes(input)).toString().replaceAll('artifact', 'artefact')
    expect(digestOf(utf8(old))).toBe('sha256:083c601fda9769b827547824618b000e9f42090f49aa0ebeed03d500bc527e2b')
  })
})

describe('the TXT record', () => {
  const pk = `pk=ed25519:${key.x}`
  test('takes a did:web, an "=" in a value, spare separators and unknown keys', () => {
    expect(parseTxt(` ;did=did:web:a.example%3A8443:u ;${pk};; scopes=/,/a=b/*; x=y; policy=auto-adopt;`)).toEqual({
      did: 'did:web:a.example%3A8443:u',
      publicKey: key.x,
      scopes: ['/', '/a=b/*'],
      autoAdopt: true,
    })
  })

  test.each([
    [`${pk}; scopes=/`, /did=/],
    ['did=did:key:z; pk=ed25519:short; scopes=/', /pk=/],
    [`did=did:key:z; ${pk}; scopes=/a*/b`, /scopes=/],
    [`did=did:key:z; ${pk}; scopes=/; scopes=/*`, /twice/],
    [`did=did:key:z; ${pk}; scopes=/; stray`, /key=value/],
  ])('refuses case %#', (text, problem) => expect(() => parseTxt(text)).toThrow(problem))

  test('a scope is an exact path or a prefix', () => {
    const paths = ['/', '/news/a', '/news', '/newsroom', '/other', '/news/..%2Fother']
    expect(paths.filter((path) => isInScope(['/', '/news/*'], path))).toEqual(['/', '/news/a'])
  })
})

describe('RFC 9421, against another implementation', () => {
  const [url, body] = ['https://registry.example/v1/claims?a=b', utf8('{}')]
  const ours = () =>
    signRequest(signerOf(key), { method: 'POST', url, body }, { created: Math.floor(Date.now() / 1000), nonce: 'n' })

  async function theirs(fields: string[]) {
    const signer = createSigner(createPrivateKey({ key, format: 'jwk' }), 'ed25519', `${key.kid}#key`)
    const config = {
      key: signer,
      fields,
      params: ['keyid', 'alg', 'created', 'expires', 'nonce'],
      paramValues: { nonce: 'n' },
    }
    const headers = { 'content-digest': (await ours())['content-digest'], cookie: 'private' }
    const signed = await httpbis.signMessage(config, { method: 'POST', url, headers })
    return readSignature(
      { method: 'POST', url, headers: Object.fromEntries(new Headers(signed.headers)) },
      body,
      Date.now(),
    )
  }

  test('it verifies ours', async () => {
    const keyLookup = async () => ({ verify: createVerifier(createPublicKey({ key, format: 'jwk' }), 'ed25519') })
    expect(await httpbis.verifyMessage({ keyLookup }, { method: 'POST', url, headers: await ours() })).toBe(true)
  })

  test('we verify its, and keep no header that is not signed', async () => {
    for (const target of [['@target-uri'], ['@authority', '@path', '@query']]) {
      const signature = await theirs(['content-digest', '@method', ...target])
      expect([signature.did, signature.signingKey([generateKey().x, key.x])]).toEqual([key.kid, key.x])
      expect(signature.evidence.headers.cookie).toBeUndefined()
    }
  })

  test.each([['@method @target-uri'], ['@target-uri content-digest'], ['@method @path @query content-digest']])(
    'to cover only %s is not enough',
    (fields) => expect(theirs(fields.split(' '))).rejects.toThrow(/must cover/),
  )
})

test('a did:web names its document, and only keys that the document authorises', () => {
  expect(
    ['did:web:a.example', 'did:web:a.example%3A8443:u:1', 'did:web:127.0.0.1', 'did:web:a.example:..'].map(didWebUrl),
  ).toEqual(['https://a.example/.well-known/did.json', 'https://a.example:8443/u/1/did.json', undefined, undefined])
  const verificationMethod = [
    { id: '#a', publicKeyMultibase: key.kid.slice(8) },
    { id: '#b', publicKeyJwk: generateKey() },
  ]
  const document = { id: 'did:web:a.example', verificationMethod, assertionMethod: ['did:web:a.example#a'] }
  expect([keysOfDocument('did:web:a.example', document), keysOfDocument('did:web:b.example', document)]).toEqual([
    [key.x],
    [],
  ])
})

test('states are reached one by one, and never left', () => {
  expect(stepsBetween('reconstructed', 'authoritative')).toEqual(['claimed', 'adopted', 'authoritative'])
  expect(stepsBetween('adopted', 'claimed')).toEqual([])
})

test('the shortest retention wins, by its length and not its spelling', () => {
  expect(retentionMs('P1M2DT3H4M')).toBe(32 * DAY + 3 * HOUR + 4 * MINUTE)
  expect(strictest({ dataRetention: 'P1Y' }, undefined, { dataRetention: 'P2W' }).dataRetention).toBe('P2W')
})

test('a cursor is bound to its query, and lasts 24 hours', () => {
  const cursor = writeCursor(7, { q: 'a' }, 0)
  expect(JSON.parse(Buffer.from(cursor, 'base64url').toString())).toMatchObject({
    v: 1,
    t: '1970-01-01T00:00:00Z',
    o: '7',
  })
  expect(readCursor(cursor, z.number(), { q: 'a' }, DAY)).toBe(7)
  expect(() => readCursor(cursor, z.number(), { q: 'a' }, DAY + 1)).toThrow(/expired/)
  expect(() => readCursor(cursor, z.number(), { q: 'b' }, 0)).toThrow(/another query/)
  expect(() => readCursor(cursor, z.string(), { q: 'a' }, 0)).toThrow(/malformed/)
})

test('pages that never end are cut off', () => {
  const pages = Array.from({ length: MAX_PAGES }, (_, n) => `page ${n}`)
  expect(() => extendTrail(pages.reduce(extendTrail, []), 'one more')).toThrow(/more than/)
})

test('outside the sandbox, nothing is fetched from loopback', async () => {
  const web = createWeb(100)
  await expect(web.json('https://127.0.0.1/spp.json', 10)).rejects.toThrow(/must not point/)
  await expect(web.json('http://localhost/spp.json', 10)).rejects.toThrow(/https/)
  await web.close()
})
