// One run: load and faults together, then calm, then the checker.

import { createLog } from '../../infra/log.ts'
import { loop, sleep, together, withResources } from '../../infra/loops.ts'
import { inParallel, until } from '../support/wait.ts'
import { check, type Subject } from './checker.ts'
import { PER_DOCUMENT_CAP_USD, startCluster, USD_PER_AR } from './cluster.ts'
import { FAULTS, type Scene, surely } from './faults.ts'
import { createHistory } from './history.ts'
import { plantBreaches } from './plant.ts'
import { seeded } from './random.ts'
import { settle } from './settle.ts'
import { createSppPublisher } from './spp.ts'
import { createWorkload } from './workload.ts'

export type Options = {
  seed: string
  faults: number
  submissions: number
  plant: boolean
  folder: string
  say(text: string): void
}

const log = createLog('error')

const visibleRecords = ({ postgres }: Scene): Promise<number> =>
  postgres.sql`select coalesce(sum(leaf_count), 0) as n from batches where visible_at is not null`.then(
    ([{ n }]) => n,
    () => 0,
  )

function noteBudget({ history, env, gateway }: Scene) {
  history.budgets.push({
    usd: Number(env.ANCHORING_DAILY_BUDGET_USD),
    txIds: gateway.transactions().map(({ id }) => id),
  })
}

/** The budget starts small and is raised only once it is spent, so the two anchorers meet at its edge again and again. */
async function raiseBudgetIfSpent(scene: Scene) {
  const { env, postgres, copiesOf } = scene
  const budget = Number(env.ANCHORING_DAILY_BUDGET_USD)
  const reasons = await postgres.sql`select waiting_reason as reason from documents where final_at is null`.catch(
    () => [],
  )
  if (!reasons.some(({ reason }) => Number(/daily budget of \$([\d.]+)/.exec(reason)?.[1]) === budget)) return
  noteBudget(scene)
  env.ANCHORING_DAILY_BUDGET_USD = (budget * 3).toFixed(3)
  await Promise.all(copiesOf('anchorer').map((child) => child.kill()))
}

/** It is refused while the registry is in doubt, and a try that seemed to fail may have worked. */
const rotateKey = ({ operate, postgres }: Scene) =>
  until(
    'a second key',
    async () => {
      await operate('keys', 'rotate').catch(() => sleep(3000))
      return (await postgres.sql`select from signing_keys`.catch(() => [])).length > 1
    },
    300_000,
  )

/** Each kind comes once, in a shuffled order, before any comes again. Each is followed by its share of the submissions. */
async function storm(scene: Scene, { seed, faults, submissions, say }: Options) {
  const order = seeded(`${seed} order`)
  const [busy, counts] = [new Map<string, Promise<unknown>>(), {} as Record<string, number>]
  let [deck, submitted] = [[] as string[], 0]
  let loading: Promise<unknown> = Promise.resolve()
  let rotating: Promise<unknown> | undefined
  scene.postgres.proxy.failCommits(true)
  for (let n = 1; n <= faults; n++) {
    if (deck.length === 0) deck = order.shuffled(Object.keys(FAULTS))
    const name = deck.pop() as string
    const [group, fault] = FAULTS[name]
    const share = Array.from({ length: Math.round((submissions * n) / faults) - submitted }, () => ++submitted)
    await Promise.all([busy.get(group), loading])
    const before = await visibleRecords(scene)
    say(`${n}/${faults} ${name} (${scene.history.accepted.length} accepted, ${before} visible)`)
    const counted = (acted: unknown) =>
      Object.assign(counts, { [name]: (counts[name] ?? 0) + (acted === false ? 0 : 1) })
    loading = inParallel(share, 6, scene.workload.submit)
    busy.set(group, fault({ ...scene, random: seeded(`${seed} fault ${n}`) }).then(counted))
    if (n >= faults / 3) rotating ??= rotateKey(scene)
    // The stages on timers commit too seldom to be met otherwise.
    if (n % 10 === 5)
      await surely(
        () =>
          scene.postgres
            .sql`update outbox set due_at = now() where subject in ('audit.due', 'snapshot.due', 'sweep.due')`,
      ).catch(() => undefined)
    // Faults overlap, but a pipeline that never moved would be tested by none of them.
    await sleep(1000)
    await until('progress', async () => (await visibleRecords(scene)) > before, 2000).catch(() => undefined)
  }
  await Promise.all([...busy.values(), loading, rotating])
  scene.postgres.proxy.failCommits(false)
  return counts
}

function subjectOf(scene: Scene): Subject {
  const { realm, key, apiUrls, mirrorUrl, gateway, workload, operate } = scene
  const prices = { usdPerAr: USD_PER_AR, perDocumentCapUsd: PER_DOCUMENT_CAP_USD }
  const rebuildView = () => operate('view', 'rebuild').then(() => settle(scene))
  return {
    realm,
    key,
    apiUrl: apiUrls[0],
    mirrorUrl,
    gatewayUrl: gateway.url,
    labToken: workload.lab.token,
    prices,
    rebuildView,
  }
}

export async function runChaos(options: Options) {
  const { seed, say } = options
  const { stop, ...result } = await withResources(async (resources) => {
    const [history, ending] = [createHistory(), new AbortController()]
    const cluster = resources.add(await startCluster(options.folder))
    const workload = resources.add(await createWorkload(cluster, history, seed, ending.signal))
    const scene: Scene = { ...cluster, workload, history, random: seeded(seed) }
    const repeat = (name: string, pauseMs: number, step: () => Promise<unknown>) =>
      resources.add(loop(name, log, () => step().then(() => pauseMs)))
    const lookups = seeded(`${seed} lookups`)
    const [publish, artifacts] = [
      await createSppPublisher(cluster, history, ending.signal),
      seeded(`${seed} artifacts`),
    ]
    const writing = together([
      repeat('withdrawals', 1000, workload.withdraw),
      repeat('SPP', 1000, () => publish(artifacts)),
    ])
    const background = together([
      repeat('lookups', 200, () => workload.look(lookups)),
      repeat('the budget', 1000, () => raiseBudgetIfSpent(scene)),
    ])
    resources.add({ stop: async () => ending.abort() })

    const faults = await storm(scene, options)
    const visibleUnderFaults = await visibleRecords(scene)
    say('The faults are over.')
    await cluster.allReady()
    await writing.stop()
    await settle(scene)
    await background.stop()
    noteBudget(scene)
    say('Checking.')
    const checked = await check(subjectOf(scene), history)
    const parked = await cluster.postgres.sql`select subject, dead_reason from outbox where dead_reason is not null`
    const crashes = [...cluster.processes, ...cluster.nats.servers].flatMap(({ state }) => state.crashes)
    const surprises = [
      ...new Set([
        ...history.surprises,
        ...crashes,
        ...parked.map((row) => `a dead letter on ${row.subject}: ${row.dead_reason}`),
      ]),
    ]
    const figures = {
      submissions: history.accepted.length,
      visible_under_faults: visibleUnderFaults,
      replies: history.replies.length,
      webhooks: history.webhooks.size,
      artifacts: history.artifacts.length,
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
      faults,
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
