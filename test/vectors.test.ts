import { readdirSync, readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { readGateway } from '../core/arweave/gateway.ts'
import { fromHex, utf8 } from '../core/bytes.ts'
import { canonicalJson } from '../core/canonical-json.ts'
import { type ParsedDomain, parseDomain, parseDomainOrUrl } from '../core/domain.ts'
import { verifyEd25519, verifyPortably } from '../core/ed25519.ts'
import { parseJson, tryParseJson } from '../core/json.ts'
import { openNote } from '../core/log/note.ts'
import { SECOND } from '../core/time.ts'
import { createContext } from '../core/verify/context.ts'
import { requireSigned, type SignedDocument } from '../core/verify/documents.ts'
import { parseDocument } from '../core/verify/history.ts'
import { requireTrustedKey } from '../core/verify/keys.ts'
import { runCheck } from '../core/verify/report.ts'
import { createVerifier } from '../core/verify/verifier.ts'
import type * as vectors from '../test-vectors/format.ts'
import { vectorTransport } from '../test-vectors/gateway.ts'
import { vectorFiles } from '../test-vectors/generator/files.ts'

const folder = new URL('../test-vectors/', import.meta.url)
const text = (name: string) => readFileSync(new URL(name, folder), 'utf8')
const read = <T>(name: string): T[] => JSON.parse(text(name))
const jsonFiles = (path: string) =>
  readdirSync(new URL(`./${path}`, folder)).flatMap((name) => (name.endsWith('.json') ? path + name : []))

const gateways: vectors.Gateways = JSON.parse(text('gateways.json'))

test('the committed files are what the script generates', async () => {
  const generated = await vectorFiles()
  expect([...jsonFiles(''), ...jsonFiles('evidence/')].sort()).toEqual(Object.keys(generated).sort())
  const outdated = Object.keys(generated).filter((name) => generated[name] !== text(name))
  expect(outdated, 'run: npx tsx test-vectors/generate.ts').toEqual([])
})

describe.each(jsonFiles('evidence/'))('%s', (file) => {
  const cases = read<vectors.EvidenceCase>(file)

  test('names each case once', () => expect(new Set(cases.map(({ name }) => name)).size).toBe(cases.length))

  test.each(cases)('$name', async ({ options, gateway, evidence, evidence_text, expect: expected }) => {
    const { app, network, domain, max_checkpoint_age_seconds: maxAge } = options
    const verifier = createVerifier({
      app,
      network,
      trustedKeys: options.trusted_keys,
      gateway: gateway === null ? undefined : readGateway(vectorTransport(gateways, gateway)),
      requireProof: options.require_proof,
      maxCheckpointAgeMs: maxAge && maxAge * SECOND,
    })
    const parsed = evidence_text === undefined ? evidence : tryParseJson(utf8(evidence_text))
    const { verdict, code } = await verifier.verify(parsed, { domain })
    expect({ verdict, code }).toEqual(expected)
  })
})

test.each(read<vectors.StatementCase>('statements.json'))('$name', async ({ options, statement, expect: expected }) => {
  const context = createContext({ ...options, trustedKeys: options.trusted_keys })
  const document = statement as SignedDocument
  const { verdict, code } = await runCheck(document.type, 'keys', async () => {
    requireSigned(context, document)
    requireTrustedKey(await context.trust(), document.registry_signature, '2026-07-01T00:00:00Z', 'signer')
    return parseDocument(document).type
  })
  expect({ verdict, code }).toEqual(expected)
})

test.each(read<vectors.NoteCase>('notes.json'))('a note $name', ({ note, trusted_keys, head }) => {
  expect(openNote(note, trusted_keys) ?? null).toEqual(head && expect.objectContaining(head))
})

test.each(read<vectors.Ed25519Case>('ed25519.json'))('Ed25519: $name', ({ public_key, message, signature, valid }) => {
  for (const verify of [verifyEd25519, verifyPortably]) {
    expect(verify(fromHex(public_key), fromHex(message), fromHex(signature))).toBe(valid)
  }
})

test.each(read<vectors.CanonicalCase>('canonical-json.json'))('canonical JSON: $name', ({ json, canonical }) => {
  const encode = () => canonicalJson(parseJson(json))
  if (canonical === null) expect(encode).toThrow()
  else expect(encode()).toBe(canonical)
})

test.each(read<vectors.DomainCase>('domains.json'))('the name in $input', ({ input, domain, from_url }) => {
  const nameOf = (parsed: ParsedDomain) => (parsed.ok ? parsed.domain : null)
  expect([nameOf(parseDomain(input)), nameOf(parseDomainOrUrl(input))]).toEqual([domain, from_url])
})
