import { readFile } from 'node:fs/promises'
import { expect, test } from 'vitest'
import { spawnSandbox } from '../cli/sandbox-process.ts'
import { submitAll, verifiedBundles } from '../pipeline/support.ts'
import { ROOT } from '../support/command.ts'
import { inParallel } from '../support/wait.ts'
import { scratchFolder } from '../support/world.ts'

test('the first 1,000 OpenDNS names come out of a sandbox anchored and verified', { timeout: 300_000 }, async () => {
  const list = await readFile(`${ROOT}../shared/vectors/domains-opendns/opendns-top-domains.txt`, 'utf8')
  const names = list.split(/\r?\n/).slice(0, 1000)
  const { api, verifier } = await spawnSandbox(await scratchFolder())
  const started = Date.now()
  const seconds = () => ((Date.now() - started) / 1000).toFixed(1)

  const ids = await submitAll(api, names)
  const submitted = seconds()
  await inParallel(ids, 4, (id) => api.reaches(id, 'anchored'))
  const anchored = seconds()
  const bundles = await verifiedBundles(api, verifier(), names)
  expect(bundles).toHaveLength(1000)
  expect(bundles.map(({ submission_id }) => submission_id)).toEqual(ids)
  console.log(
    `1,000 names: submitted after ${submitted} s, anchored after ${anchored} s, verified after ${seconds()} s`,
  )
})
