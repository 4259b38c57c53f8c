import type { Gateways } from '../format.ts'
import { answerCases } from './answers.ts'
import { arweaveCases } from './arweave.ts'
import { bundleCases } from './bundles.ts'
import { catalogCases } from './catalogs.ts'
import { domainCases } from './domains.ts'
import { ed25519Cases } from './ed25519.ts'
import { malformedCases } from './malformed.ts'
import { canonicalCases, webhookCases } from './primitives.ts'
import { proofCases } from './proofs.ts'
import { type Library, Scene } from './scene.ts'
import { noteCases, statementCases } from './statements.ts'

// One entry a line: compact, and a change shows in a diff as the cases it touches.
const list = (cases: unknown[]): string => `[\n${cases.map((one) => JSON.stringify(one)).join(',\n')}\n]\n`

function table(entries: Record<string, unknown>): string {
  const lines = Object.entries(entries).map(([key, value]) => `${JSON.stringify(key)}:${JSON.stringify(value)}`)
  return `{\n${lines.join(',\n')}\n}`
}

const EVIDENCE = {
  bundles: bundleCases,
  arweave: arweaveCases,
  answers: answerCases,
  catalogs: catalogCases,
  proofs: proofCases,
  malformed: malformedCases,
}

/** The text of every file, by name. Nothing here reads a clock or a random source, or runs the verifier. */
export async function vectorFiles(): Promise<Record<string, string>> {
  const files: Record<string, string> = {}
  const all: Gateways = { uploads: {}, gateways: {} }
  for (const [topic, addCases] of Object.entries(EVIDENCE)) {
    const library: Library = { topic, serial: 0, uploads: all.uploads, gateways: {}, cases: [] }
    await addCases(new Scene(library, 'main'))
    for (const { gateway } of library.cases) {
      const state = library.gateways[gateway ?? '']
      if (gateway && state) all.gateways[gateway] = state
    }
    files[`evidence/${topic}.json`] = list(library.cases)
  }
  return {
    ...files,
    'gateways.json': `{"gateways":${table(all.gateways)},\n"uploads":${table(all.uploads)}}\n`,
    'statements.json': list(await statementCases()),
    'notes.json': list(await noteCases()),
    'ed25519.json': list(await ed25519Cases()),
    'canonical-json.json': list(canonicalCases),
    'domains.json': list(domainCases),
    'webhooks.json': list(webhookCases),
  }
}
