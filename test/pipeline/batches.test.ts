import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { openSubmission } from '../../api/submissions.ts'
import { canonicalJson } from '../../core/canonical-json.ts'
import { challengeName } from '../../core/challenge.ts'
import { emptyView, openBatch } from '../../infra/postgres/batches.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { akaeonJson } from '../support/command.ts'
import { inParallel, until } from '../support/wait.ts'
import {
  BATCH,
  closeWindow,
  createPatientWorld,
  isFinal,
  namesUnder,
  openBatchOf,
  submitAll,
  verifiedBundles,
} from './support.ts'

type PatientWorld = Awaited<ReturnType<typeof createPatientWorld>>

/** RFC 6962 §2.1, word for word, sharing nothing with the registry's tiles. */
function treeHash(entries: string[]): Buffer {
  const hash = createHash('sha256')
  if (entries.length === 1) return hash.update('\x00').update(entries[0]).digest()
  const k = 2 ** Math.floor(Math.log2(entries.length - 1))
  return hash
    .update('\x01')
    .update(treeHash(entries.slice(0, k)))
    .update(treeHash(entries.slice(k)))
    .digest()
}

/** What the API's route does, without a request and a commit for each name. */
async function submitInBulk({ registry: { deps }, api, resolvers }: PatientWorld, names: string[]) {
  const claim = { account_id: api.accounts.publisher.account_id, policy: 'no-training', scope: 'domain' } as const
  const absent = { effective_from: null, withdraws_id: null, withdrawal_reason: null, webhook_url: null }
  return inTransaction(deps.database, (tx) =>
    inParallel(names, 64, async (domain) => {
      const { id, challenge_value } = await openSubmission(deps, tx, { ...claim, ...absent, domain })
      resolvers.publish({ name: challengeName(deps.settings.realm.app, domain), value: challenge_value as string })
      return id
    }),
  )
}

async function closeBatchOf(world: PatientWorld, size: number) {
  const names = namesUnder(`size-${size}.example`, size)
  const [first] = await (size > 100 ? submitInBulk(world, names) : submitAll(world.api, names))
  const { id } = await openBatchOf(world, size)
  await closeWindow(world, id)
  await until('the batch to close', async () => !(await openBatch(world.sql)))
  return { id, names, first }
}

async function expectOneTree(world: PatientWorld, { id, names, first }: Awaited<ReturnType<typeof closeBatchOf>>) {
  await world.api.reaches(first, 'anchored')
  const bundles = await verifiedBundles(world.api, world.verifier(world.registry.publicKey), names)
  bundles.sort((a, b) => a.merkle_inclusion.leaf_index - b.merkle_inclusion.leaf_index)
  expect(bundles.map(({ batch_id, merkle_inclusion }) => [batch_id, merkle_inclusion.leaf_index])).toEqual(
    names.map((_, index) => [id, index]),
  )
  const root = treeHash(bundles.map((bundle) => canonicalJson(bundle.canonical_record))).toString('hex')
  expect(world.anchored(BATCH).filter(({ document }) => document.batch_id === id)).toMatchObject([
    { document: { leaf_count: names.length, merkle_root_sha256_hex: root } },
  ])
}

test.concurrent('batches of 1, 2, 3 and 5 leaves', async ({ onTestFinished }) => {
  const world = await createPatientWorld()
  onTestFinished(world.stop)
  await world.startBatcher()
  const batches = []
  for (const size of [1, 2, 3, 5]) batches.push(await closeBatchOf(world, size))
  for (const batch of batches) await expectOneTree(world, batch)
  expect(world.anchored(BATCH)).toHaveLength(4)
})

test.concurrent('a batch of 2,814 leaves, whose answers outlive the view', { timeout: 300_000 }, async ({
  onTestFinished,
}) => {
  const world = await createPatientWorld()
  onTestFinished(world.stop)
  await world.startBatcher()
  const batch = await closeBatchOf(world, 2814)
  await expectOneTree(world, batch)

  await until('the batch to be final', () => isFinal(world, batch.id))
  const sample = batch.names.filter((_, n) => n % 7 === 0)
  const { lookup_at: as_of, results } = (await world.api.bulk(sample)).body
  const answers = async () => (await world.api.bulk(sample, { as_of })).body.results
  const view = async () => [...(await world.sql`select md5(lookup_view::text) from lookup_view order by 1`)]
  const original = await view()
  expect(original).toHaveLength(2814)

  await emptyView(world.sql)
  expect(await answers()).toEqual(results)
  await akaeonJson(['view', 'rebuild'], { env: world.env })
  await until('the view to fill', async () => (await view()).length === 2814)
  expect(await view()).toEqual(original)
  expect(await answers()).toEqual(results)
})
