// Publishers and labs that keep at it through every fault, as their runbooks tell them to.
import { createAccount, type NewAccount } from '../../infra/credentials.ts'
import { sleep } from '../../infra/loops.ts'
import { inParallel } from '../support/wait.ts'
import type { Cluster } from './cluster.ts'
import type { Accepted, History } from './history.ts'
import { type Call, call } from './http.ts'
import { type Random, seeded } from './random.ts'
import { startReceiver } from './receiver.ts'

const PUBLISHERS = 8

export const domainOf = (n: number) => `site-${n}.example`

export async function createWorkload(cluster: Cluster, history: History, seed: string, stopping: AbortSignal) {
  const context = { ...cluster, database: cluster.postgres.sql }
  const publishers = await inParallel([...Array(PUBLISHERS)], 2, () => createAccount(context, { role: 'publisher' }))
  const lab = await createAccount(context, { role: 'lab' })
  const receiver = await startReceiver(
    history,
    publishers.map(({ webhook_secret }) => webhook_secret),
  )
  let [turn, frontier] = [0, 0]

  async function attempt(path: string, options?: Call) {
    const reply = await call(cluster.apiUrls[turn++ % 2] + path, options)
    if (reply.status === 500) history.surprises.push(`${path.split('?')[0]} answered 500`)
    return reply
  }

  async function insist(path: string, options: Call) {
    for (; ; await sleep(250)) {
      stopping.throwIfAborted()
      const reply = await attempt(path, options)
      if (reply.status !== 0 && reply.status !== 429 && reply.status < 500) return reply
    }
  }

  /** After a lost reply, the retry is told that its own first try is in the way. */
  async function open(path: string, { token }: NewAccount, json: object) {
    const { status, body } = await insist(path, { token, json })
    if (status === 202) return body
    if (body.error?.code !== 'ALREADY_PENDING') throw new Error(`${path} answered ${status}: ${JSON.stringify(body)}`)
    return (await insist(`/v1/optouts/${body.submission_id}`, { token })).body
  }

  function note(submission: ReturnType<typeof Object>, fate: Accepted['fate'], hasWebhook: boolean) {
    const { submission_id: id, domain, challenge } = submission
    if (fate === 'proven' || fate === 'rival')
      cluster.resolvers.publish({ name: challenge.record_name, value: challenge.record_value })
    history.accepted.push({ id, domain, fate, hasWebhook })
  }

  const toWithdraw: { id: string; account: NewAccount; hasWebhook: boolean }[] = []

  /** Each number has its own stream of chance, so its fate does not depend on timing. */
  async function submit(n: number) {
    const random = seeded(`${seed} submission ${n}`)
    const [own, hasWebhook, roll] = [random.between(0, PUBLISHERS - 1), random.chance(0.25), random.between(1, 200)]
    const account = publishers[own]
    const terms = { domain: domainOf(n), policy: 'no-training', scope: random.pick(['domain', 'domain', 'subdomain']) }
    frontier = Math.max(frontier, n)
    const made = await open('/v1/optouts', account, {
      ...terms,
      webhook_url: hasWebhook ? `${receiver.url}/${own}` : undefined,
    })
    if (roll === 1) return note(made, 'unproven', hasWebhook)
    if (roll === 2) {
      await insist(`/v1/optouts/${made.submission_id}`, { token: account.token, method: 'DELETE' })
      cluster.resolvers.publish({ name: made.challenge.record_name, value: made.challenge.record_value })
      return note(made, 'cancelled', hasWebhook)
    }
    if (roll <= 4) {
      note(await open('/v1/optouts', publishers[(own + 1) % PUBLISHERS], terms), 'rival', false)
      return note(made, 'rival', hasWebhook)
    }
    note(made, 'proven', hasWebhook)
    if (roll <= 14) toWithdraw.push({ id: made.submission_id, account, hasWebhook })
  }

  /** Withdraws the oldest marked opt-outs that are anchored by now. */
  async function withdraw() {
    for (let next = toWithdraw[0]; next; next = toWithdraw[0]) {
      const { id, account, hasWebhook } = next
      if ((await insist(`/v1/optouts/${id}`, account)).body.status !== 'anchored') return
      note(await open(`/v1/optouts/${id}/withdraw`, account, {}), 'proven', hasWebhook)
      toWithdraw.shift()
    }
  }

  /** Mostly about names that are on their way through the pipeline, where a false answer would be. */
  async function look(random: Random) {
    const recent = () =>
      history.accepted.at(-random.between(1, random.pick([30, 300, 3000])))?.domain ?? domainOf(frontier + 1)
    const name = () => random.pick(['', 'www.']) + recent()
    const proof = random.chance(0.2)
    const { body } = await (random.chance(0.5)
      ? attempt(`/v1/lookup?domain=${name()}&proof=${proof}`, lab)
      : attempt('/v1/lookup/bulk', { ...lab, json: { domains: Array.from({ length: 20 }, name), proof } }))
    if (body.lookup_at) history.replies.push(body)
    const { checkpoint } = random.chance(0.2) ? (await attempt('/v1/public/log')).body : (body.proof ?? {})
    if (checkpoint) history.checkpoints.set(checkpoint.registry_signature.canonical_message, checkpoint)
  }

  return { lab, publishers, receiver, submit, withdraw, look, open, note, stop: receiver.stop }
}

export type Workload = Awaited<ReturnType<typeof createWorkload>>
