// Publishers and labs that keep at it through every fault, as their runbooks tell them to.
import { createAccount, type NewAccount } from '../../infra/credentials.ts'
import { sleep } from '../../infra/loops.ts'
import { policy } from '../../schemas/records.ts'
import { inParallel } from '../support/wait.ts'
import type { Cluster } from './cluster.ts'
import type { Accepted, History, Terms } from './history.ts'
import { type Call, call } from './http.ts'
import { type Random, seeded } from './random.ts'
import { startReceiver } from './receiver.ts'

const PUBLISHERS = 8

const isOutage = (status: number) => status === 0 || status === 429 || status >= 500
const refused = (path: string, { status, body }: { status: number; body: object }) =>
  new Error(`${path} answered ${status}: ${JSON.stringify(body)}`)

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
      if (!isOutage(reply.status)) return reply
    }
  }

  async function statusOf(id: string, { token }: NewAccount) {
    const reply = await insist(`/v1/optouts/${id}`, { token })
    if (reply.status !== 200) throw refused(`/v1/optouts/${id}`, reply)
    if (reply.body.canonical_record) history.bundles.add(JSON.stringify(reply.body))
    return reply.body
  }

  /** After a lost reply, the retry is told that its own first try is in the way. */
  async function open(path: string, account: NewAccount, json: object) {
    const reply = await insist(path, { token: account.token, json })
    if (reply.status === 202) return reply.body
    if (reply.body.error?.code !== 'ALREADY_PENDING') throw refused(path, reply)
    return statusOf(reply.body.submission_id, account)
  }

  function note(submission: ReturnType<typeof Object>, terms: Terms, fate: Accepted['fate'], hasWebhook: boolean) {
    const { submission_id: id, challenge } = submission
    if (fate === 'proven' || fate === 'rival')
      cluster.resolvers.publish({ name: challenge.record_name, value: challenge.record_value })
    history.accepted.push({ id, ...terms, fate, hasWebhook })
  }

  const toWithdraw: { id: string; terms: Terms; account: NewAccount; hasWebhook: boolean }[] = []

  /** Each number has its own stream of chance, so its fate does not depend on timing. */
  async function submit(n: number) {
    const random = seeded(`${seed} submission ${n}`)
    const [own, hasWebhook, roll] = [random.between(0, PUBLISHERS - 1), random.chance(0.25), random.between(1, 200)]
    const account = publishers[own]
    const scope = random.pick(['domain', 'domain', 'subdomain'] as const)
    const terms = { domain: domainOf(n), policy: random.pick(policy.options), scope }
    frontier = Math.max(frontier, n)
    const made = await open('/v1/optouts', account, {
      ...terms,
      webhook_url: hasWebhook ? `${receiver.url}/${own}` : undefined,
    })
    if (roll === 1) return note(made, terms, 'unproven', hasWebhook)
    if (roll === 2) {
      await insist(`/v1/optouts/${made.submission_id}`, { token: account.token, method: 'DELETE' })
      cluster.resolvers.publish({ name: made.challenge.record_name, value: made.challenge.record_value })
      return note(made, terms, 'cancelled', hasWebhook)
    }
    if (roll <= 4) {
      note(await open('/v1/optouts', publishers[(own + 1) % PUBLISHERS], terms), terms, 'rival', false)
      return note(made, terms, 'rival', hasWebhook)
    }
    note(made, terms, 'proven', hasWebhook)
    if (roll <= 14) toWithdraw.push({ id: made.submission_id, terms, account, hasWebhook })
  }

  /** Withdraws the oldest marked opt-outs that are anchored by now. */
  async function withdraw() {
    for (let next = toWithdraw[0]; next; next = toWithdraw[0]) {
      const { id, terms, account, hasWebhook } = next
      if ((await statusOf(id, account)).status !== 'anchored') return
      note(await open(`/v1/optouts/${id}/withdraw`, account, {}), { ...terms, withdraws: id }, 'proven', hasWebhook)
      toWithdraw.shift()
    }
  }

  /** Mostly about names that are on their way through the pipeline, where a false answer would be. */
  async function look(random: Random) {
    const recent = () =>
      history.accepted.at(-random.between(1, random.pick([30, 300, 3000])))?.domain ?? domainOf(frontier + 1)
    const name = () => random.pick(['', 'www.']) + recent()
    const proof = random.chance(0.2)
    const { status, body } = await (random.chance(0.5)
      ? attempt(`/v1/lookup?domain=${name()}&proof=${proof}`, lab)
      : attempt('/v1/lookup/bulk', { ...lab, json: { domains: Array.from({ length: 20 }, name), proof } }))
    if (status !== 200 && !isOutage(status)) throw refused('a lookup', { status, body })
    if (body.lookup_at) history.replies.push(body)
    const { checkpoint } = random.chance(0.2) ? (await attempt('/v1/public/log')).body : (body.proof ?? {})
    if (checkpoint) history.checkpoints.set(checkpoint.registry_signature.canonical_message, checkpoint)
  }

  return { lab, publishers, receiver, submit, withdraw, look, open, note, stop: receiver.stop }
}

export type Workload = Awaited<ReturnType<typeof createWorkload>>
