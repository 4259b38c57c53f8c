// One run: load and faults together, then calm, then the checker.

import { describeError } from '../../infra/errors.ts'
import { createLog } from '../../infra/log.ts'
import { loop, sleep, together, withResources } from '../../infra/loops.ts'
import { noteBudget, raiseBudgetIfSpent } from './budget.ts'
import { check, type Subject } from './checker.ts'
import { PER_DOCUMENT_CAP_USD, startCluster, USD_PER_AR } from './cluster.ts'
import { unfailedCommits, workDone, workNotDone } from './coverage.ts'
import { createDecks } from './decks.ts'
import type { Scene } from './faults.ts'
import { createHistory } from './history.ts'
import { plantBreaches } from './plant.ts'
import { hurryPoison, wrongDeadLetters } from './poison.ts'
import { seeded } from './random.ts'
import { settle } from './settle.ts'
import { createSppPublisher } from './spp.ts'
import { type Plan, storm, visibleRecords } from './storm.ts'
import { createWorkload } from './workload.ts'

export type Options = Plan & { plant: boolean; folder: string }

const log = createLog('error')

const LINGERING_MS = 150_000

/** A short storm can end before a record has been all the way through. What is still lacking after this is a surprise. */
async function linger(scene: Scene) {
  for (const deadline = Date.now() + LINGERING_MS; Date.now() < deadline; await sleep(500)) {
    const unfailed = unfailedCommits(scene)
    if (unfailed.length === 0) scene.postgres.proxy.failCommits(false)
    const isParked = await hurryPoison(scene).catch(() => false)
    if (isParked && unfailed.length === 0 && workNotDone(scene).length === 0) return
  }
  scene.postgres.proxy.failCommits(false)
}

/** Lookups work round a gap in the view, so only its table can show one. */
async function rebuildView(scene: Scene): Promise<number> {
  await scene.operate('view', 'rebuild')
  await settle(scene)
  const [{ missing }] = await scene.postgres.sql`
    select count(*) as missing from leaves join batches on batches.id = batch_id
    where visible_at is not null and not exists (select from lookup_view where submission_id = leaves.submission_id)`
  return missing
}

function subjectOf(scene: Scene): Subject {
  const { realm, key, apiUrls, mirrorUrl, gateway, workload } = scene
  const prices = { usdPerAr: USD_PER_AR, perDocumentCapUsd: PER_DOCUMENT_CAP_USD }
  return {
    realm,
    key,
    apiUrl: apiUrls[0],
    mirrorUrl,
    gatewayUrl: gateway.url,
    labToken: workload.lab.token,
    prices,
    rebuildView: () => rebuildView(scene),
  }
}

export async function runChaos(options: Options) {
  const { seed, say } = options
  const { stop, ...result } = await withResources(async (resources) => {
    const [history, ending] = [createHistory(), new AbortController()]
    const cluster = resources.add(await startCluster(options.folder, history.surprises))
    const workload = resources.add(await createWorkload(cluster, history, seed, ending.signal))
    const scene: Scene = { ...cluster, workload, history, random: seeded(seed), decks: createDecks(seed) }
    // The steps wait out every outage, so whatever they throw is the registry's refusal of sound work.
    const repeat = (name: string, pauseMs: number, step: () => Promise<unknown>) =>
      resources.add(
        loop(name, log, async () => {
          await step().catch(
            (error) => ending.signal.aborted || history.surprises.push(`${name}: ${describeError(error)}`),
          )
          return pauseMs
        }),
      )
    const lookups = seeded(`${seed} lookups`)
    const publish = await createSppPublisher(cluster, history, ending.signal)
    const writing = together([repeat('withdrawals', 1000, workload.withdraw), repeat('SPP', 1000, publish)])
    const background = together([
      repeat('lookups', 200, () => workload.look(lookups)),
      repeat('the budget', 1000, () => raiseBudgetIfSpent(scene)),
    ])
    resources.add({ stop: async () => ending.abort() })

    const faults = await storm(scene, options)
    const visibleUnderFaults = await visibleRecords(scene)
    say('The faults are over.')
    await linger(scene)
    await cluster.allReady()
    await writing.stop()
    await settle(scene)
    await background.stop()
    await noteBudget(scene)
    say('Checking.')
    const checked = await check(subjectOf(scene), history)
    const crashes = [...cluster.processes, ...cluster.nats.servers].flatMap(({ state }) => state.crashes)
    const surprises = [
      ...new Set([
        ...history.surprises,
        ...crashes,
        ...(await wrongDeadLetters(scene)),
        ...unfailedCommits(scene),
        ...workNotDone(scene),
      ]),
    ]
    const figures = {
      submissions: history.accepted.length,
      visible_under_faults: visibleUnderFaults,
      replies: history.replies.length,
      webhooks: history.webhooks.size,
      artifacts: history.artifacts.length,
      ...workDone(scene),
      dead_letters: history.poisoned.length,
      budgets: history.budgets.length,
    }

    let unnoticed: string[] | undefined
    if (options.plant) {
      say('Planting a breach of each promise.')
      const planted = await plantBreaches(scene)
      const { breaches } = await check(subjectOf(scene), history)
      unnoticed = planted.flatMap((marks, n) =>
        marks.filter((mark) => !breaches[n].some((breach) => breach.includes(mark))),
      )
    }
    return {
      seed,
      ...faults,
      commit_points: cluster.postgres.proxy.coverage(),
      ...figures,
      ...checked,
      surprises,
      unnoticed,
    }
  })
  await stop()
  return result
}
