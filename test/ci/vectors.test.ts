// Holds core/ to test data that others published.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describe, expect, test } from 'vitest'
import { concat, fromBase64, fromHex, toHex, utf8 } from '../../core/bytes.ts'
import { canonicalJson } from '../../core/canonical-json.ts'
import { parseClaimableDomain } from '../../core/claimable-domain.ts'
import { parseDomain } from '../../core/domain.ts'
import { verifyEd25519, verifyPortably } from '../../core/ed25519.ts'
import { parseJson } from '../../core/json.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { verifyConsistency, verifyInclusion } from '../../core/merkle/proof.ts'

const VECTORS = fileURLToPath(new URL('../../../shared/vectors', import.meta.url))
const read = (...path: string[]) => readFileSync(join(VECTORS, ...path), 'utf8')
const lines = (...path: string[]) =>
  read(...path)
    .trim()
    .split(/\r?\n/)
const jsonFiles = (folder: string) =>
  readdirSync(join(VECTORS, folder), { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.json'))

describe('RFC 6962', () => {
  const cases = (folder: string) => jsonFiles(folder).map((name) => [name, JSON.parse(read(folder, name))] as const)
  const [inclusion, consistency] = [cases('rfc6962/inclusion'), cases('rfc6962/consistency')]
  const bytes = (text: string | null) => fromBase64(text ?? '')
  const hashes = (proof: string[] | null) => (proof ?? []).map(bytes)

  test('the cases are there', () => {
    expect(inclusion.length).toBeGreaterThan(0)
    expect(consistency.length).toBeGreaterThan(0)
  })

  test.each(inclusion)('inclusion %s', (_name, { leafIdx, treeSize, leafHash, root, proof, wantErr }) => {
    const claim = { index: leafIdx, size: treeSize, leafHash: bytes(leafHash), root: bytes(root), path: hashes(proof) }
    expect(verifyInclusion(rfc6962, claim)).toBe(!wantErr)
  })

  test.each(consistency)('consistency %s', (_name, { size1, size2, root1, root2, proof, wantErr }) => {
    const older = { size: size1, root: bytes(root1) }
    const newer = { size: size2, root: bytes(root2) }
    expect(verifyConsistency(rfc6962, older, newer, hashes(proof))).toBe(!wantErr)
  })
})

describe('RFC 8785', () => {
  const names = jsonFiles('rfc8785-jcs/input')

  test('the cases are there', () => expect(names.length).toBeGreaterThan(0))

  test.each(names)('%s', (name) => {
    const text = canonicalJson(parseJson(read('rfc8785-jcs/input', name)))
    expect(text).toBe(read('rfc8785-jcs/output', name))
    const hex = read('rfc8785-jcs/outhex', name.replace('.json', '.txt'))
    expect(toHex(utf8(text))).toBe(hex.replace(/\s/g, '').toLowerCase())
  })
})

describe('RFC 8032', () => {
  type Case = { pub: string; msg: string; sig: string }
  const short: Case[] = JSON.parse(read('rfc8032-ed25519/rfc8032-ed25519.json'))
  const long = lines('rfc8032-ed25519/vectors.txt').map((line): Case => {
    const [, pub = '', msg = '', signedMessage = ''] = line.split(':')
    return { pub, msg, sig: signedMessage.slice(0, 128) }
  })

  test('the cases are there', () => {
    expect(short.length).toBeGreaterThan(0)
    expect(long.length).toBeGreaterThan(0)
  })

  test.each([
    ['native', verifyEd25519, [...short, ...long]],
    ['portable', verifyPortably, [...short, ...long.filter((_, index) => index % 8 === 0)]],
  ])('the %s path accepts each signature, and not over a longer message', (_name, verify, cases) => {
    for (const { pub, msg, sig } of cases) {
      expect(verify(fromHex(pub), fromHex(msg), fromHex(sig)), pub).toBe(true)
      expect(verify(fromHex(pub), concat(fromHex(msg), Uint8Array.of(0)), fromHex(sig)), pub).toBe(false)
    }
  })
})

describe('the OpenDNS top domains', () => {
  const names = lines('domains-opendns/opendns-top-domains.txt')

  test('the names are there', () => expect(names.length).toBeGreaterThan(0))

  test('each can be looked up as it is written', () => {
    expect(names.map((name) => parseDomain(name))).toEqual(names.map((domain) => ({ ok: true, domain })))
  })

  test('each can be submitted, unless it is a public suffix', () => {
    const problems = names.flatMap((name) => {
      const parsed = parseClaimableDomain(name, '_akaeon-registry-challenge')
      return parsed.ok ? [] : [parsed.problem]
    })
    expect(problems.filter((problem) => !problem.includes('is a public suffix'))).toEqual([])
    expect(problems.length).toBeLessThan(names.length / 100)
  })
})
