// Verifies the same bundles one by one with our verifier and the runbook's, and prints the median milliseconds of each.
import { readFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { createVerifier, type TrustOptions } from '../../clients/typescript/index.ts'
import type { Bundle } from '../../schemas/evidence.ts'

type Input = { trust: TrustOptions; bundles: Bundle[]; runbook?: string }
type Accepts = (bundle: Bundle) => Promise<boolean>

const ROUNDS = 7
const { trust, bundles, runbook }: Input = JSON.parse(readFileSync(process.argv[2] ?? '', 'utf8'))

/** It starts with nothing cached: it fetches the catalog, and checks each anchor's transaction and block. */
function ours(): Accepts {
  const verifier = createVerifier(trust)
  return async (bundle) => (await verifier.verify(bundle)).verdict === 'valid'
}

async function runbookWithCachedAnchors(file: string): Promise<() => Accepts> {
  const { verifyOptoutBundle } = await import(pathToFileURL(file).href)
  const anchors = new Map<string, unknown>()
  for (const url of new Set(bundles.map(({ anchor }) => anchor.arweave_url))) {
    anchors.set(url, await (await fetch(url)).json())
  }
  const cached = (url: string) => ({ json: () => anchors.get(url) })
  return () => async (bundle) => (await verifyOptoutBundle(bundle, cached)).ok
}

async function medianMs(create: () => Accepts): Promise<number | undefined> {
  const times: number[] = []
  while (times.length < ROUNDS) {
    const [start, accepts] = [performance.now(), create()]
    for (const bundle of bundles) if (!(await accepts(bundle))) throw new Error(`${bundle.submission_id} was refused`)
    times.push(performance.now() - start)
  }
  return times.sort((a, b) => a - b)[ROUNDS >> 1]
}

const theirs = runbook ? await medianMs(await runbookWithCachedAnchors(runbook)) : undefined
console.log(JSON.stringify({ ours: await medianMs(ours), runbook: theirs }))
