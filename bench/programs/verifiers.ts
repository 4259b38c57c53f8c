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

async function roundMs(create: () => Accepts): Promise<number> {
  const [start, accepts] = [performance.now(), create()]
  for (const bundle of bundles) if (!(await accepts(bundle))) throw new Error(`${bundle.submission_id} was refused`)
  return performance.now() - start
}

const median = (times: number[]): number | undefined => times.sort((a, b) => a - b)[ROUNDS >> 1]

// They take turns, since the machine's speed drifts.
const theirs = runbook ? await runbookWithCachedAnchors(runbook) : undefined
const times: Record<'ours' | 'runbook', number[]> = { ours: [], runbook: [] }
for (let round = 0; round < ROUNDS; round++) {
  if (theirs) times.runbook.push(await roundMs(theirs))
  times.ours.push(await roundMs(ours))
}
console.log(JSON.stringify({ ours: median(times.ours), runbook: median(times.runbook) }))
