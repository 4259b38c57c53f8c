// One run: load and faults together, then calm, then the checker.

import { createLog } from '../../infra/log.ts'
import { loop, sleep, together, withResources } from '../../infra/loops.ts'
import { inParallel, until } from '../support/wait.ts'
import { check, type Subject } from './checker.ts'
import { PER_DOCUMENT_CAP_USD, startCluster, USD_PER_AR } from './cluster.ts'
import { FAULTS, type Scene, surely } from './faults.ts'
import { createHistory } from './history.ts'
import { call } from './http.ts'
import { plantBreaches } from './plant.ts'
import { seeded } from './random.ts'
import { createWorkload } from './workload.ts'

export type Options = {
  seed: string
  faults: number
  submissions: number
  plant: boolean
  folder: string
  say(text: string): void
}

const SETTLING_MS = 300_000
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

/** Each kind comes once, in a shuffled order, before any comes again. Each is followed by its share of the submissions. */
async function storm(scene: Scene, { seed, faults, submissions, say }: Options) {
  const order = seeded(`${seed} order`)
  const [busy, counts] = [new Map<string, Promise<unknown>>(), {} as Record<string, number>]
  let [deck, submitted] = [[] as string[], 0]
  let loading: Promise<unknown> = Promise.resolve()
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
    // The stages on timers commit too seldom to be met otherwise.
    if (n % 10 === 5)
      await surely(
        () =>
          scene.postgres
            .sql`update outbox set due_at = now() where subject in ('audit.due', 'snapshot.due', 'sweep.due')`,
      ).catch(() => undefined)
    // Faults overlap, but a pipeline that never moved would be tested by none of them.
    await sleep(1000)
    await until('progress', async () => (await visibleRecords(scene)) > before, 4000).catch(() => undefined)
  }
  await Promise.all([...busy.values(), loading])
  scene.postgres.proxy.failCommits(false)
  return counts
}

/** Waits for the registry to say that it has nothing left to do. Whether that is so is for the checker. */
async function settle(scene: Scene) {
  const { postgres, history, mirrorUrl, apiUrls } = scene
  const expected = history.accepted.filter(({ fate }) => fate === 'proven' || fate === 'rival').map(({ id }) => id)
  async function work(): Promise<string[]> {
    const rows = await postgres.sql`
      select 'submissions' as what from submissions where id = any(${expected}::text[]) and state = 'pending'
      union select 'documents' from documents where final_at is null
      union select 'webhooks' from webhook_deliveries where state = 'pending'
      union select 'the watermark' from watermark where not caught_up or at > now() or at <= (select max(stamp) from placements)
      union select subject from outbox where dead_reason is null and due_at < now() + interval '20 seconds'
        and subject not like 'submission.%' and subject <> 'heartbeat.due'`
    const heads = await Promise.all(
      [apiUrls[0], mirrorUrl].map(async (url) => (await call(`${url}/v1/public/feed?limit=1`)).status),
    )
    const [cursor] = await scene.postgres.mirror`select position from feed_cursors`
    const [{ head }] = await postgres.sql`select max(position) as head from feed`
    return [
      ...rows.map(({ what }) => what),
      ...(cursor?.position === head && heads.every((status) => status === 200) ? [] : ['the mirror']),
    ]
  }
  let left: string[] = []
  for (const deadline = Date.now() + SETTLING_MS; Date.now() < deadline; await sleep(500)) {
    left = await work().catch((error) => [error.message])
    if (left.length === 0) return
  }
  history.surprises.push(`the registry did not come to rest: ${left.join(', ')}`)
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
    const withdrawing = repeat('withdrawals', 1000, workload.withdraw)
    const background = together([
      repeat('lookups', 200, () => workload.look(lookups)),
      repeat('the budget', 1000, () => raiseBudgetIfSpent(scene)),
    ])
    resources.add({ stop: async () => ending.abort() })

    const faults = await storm(scene, options)
    const visibleUnderFaults = await visibleRecords(scene)
    say('The faults are over.')
    await cluster.allReady()
    await settle(scene)
    await withdrawing.stop()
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
