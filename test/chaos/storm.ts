// Deals the faults, and the submissions between them.
import { sleep } from '../../infra/loops.ts'
import { inParallel, until } from '../support/wait.ts'
import { FAULTS, type Scene } from './faults.ts'
import { seeded } from './random.ts'
import { surely } from './surely.ts'

export type Plan = { seed: string; faults: number; submissions: number; say(text: string): void }

const KINDS = Object.keys(FAULTS)
/** A round of commit faults holds up each stage many times, so with more rounds the pipeline would hardly move. */
const FAULTS_PER_ROUND = 2 * KINDS.length

export const visibleRecords = ({ postgres }: Scene): Promise<number> =>
  postgres.sql`select coalesce(sum(leaf_count), 0) as n from batches where visible_at is not null`.then(
    ([{ n }]) => n,
    () => 0,
  )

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

/** The stages on timers commit too seldom to be met otherwise. */
const hurryTimers = ({ postgres }: Scene) =>
  surely(
    () => postgres.sql`update outbox set due_at = now() where subject in ('audit.due', 'snapshot.due', 'sweep.due')`,
  ).catch(() => undefined)

/** Each fault has its share of the submissions. Those that hit nothing are made up for at the end. */
export async function storm(scene: Scene, { seed, faults, submissions, say }: Plan) {
  const busy = new Map<string, Promise<unknown>>()
  const [hit, missed]: Record<string, number>[] = [{}, {}]
  const retried = new Set<string>()
  let [submitted, misses] = [0, 0]
  let loading: Promise<unknown> = Promise.resolve()
  let rotating: Promise<unknown> | undefined

  function count(name: string, hasHit: boolean) {
    const tally = hasHit ? hit : missed
    tally[name] = (tally[name] ?? 0) + 1
    if (!hasHit) misses++
  }

  /** A kind that came too early to hit anything gets a second chance. */
  const untried = () => KINDS.find((name) => missed[name] === 1 && !hit[name] && !retried.has(name))

  for (let n = 1; n <= faults + misses; n++) {
    if (n <= faults && n % FAULTS_PER_ROUND === 1) scene.postgres.proxy.failCommits(true)
    const name = (n > faults && untried()) || scene.decks.deal('kinds', KINDS)
    if (n > faults) retried.add(name)
    const [group, fault] = FAULTS[name]
    const due = Math.round(submissions * Math.min(1, n / faults))
    const share = Array.from({ length: due - submitted }, () => ++submitted)
    await Promise.all([busy.get(group), loading])
    const before = await visibleRecords(scene)
    say(`${n}/${faults + misses} ${name} (${scene.history.accepted.length} accepted, ${before} visible)`)
    loading = inParallel(share, 6, scene.workload.submit)
    busy.set(
      group,
      fault({ ...scene, random: seeded(`${seed} fault ${n}`) }).then((hasHit) => count(name, hasHit)),
    )
    if (n >= faults / 3) rotating ??= rotateKey(scene)
    if (n % 10 === 5) await hurryTimers(scene)
    // Faults overlap, but a pipeline that never moved would be tested by none of them.
    await sleep(1000)
    await until('progress', async () => (await visibleRecords(scene)) > before, 2000).catch(() => undefined)
    if (n === faults + misses) await Promise.all(busy.values())
  }
  await Promise.all([loading, rotating])
  return { faults: hit, faults_that_hit_nothing: missed }
}
