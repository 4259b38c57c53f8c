// Each fault resolves when it has been healed.
import { readGateway } from '../../core/arweave/gateway.ts'
import { tryParseJson } from '../../core/json.ts'
import { gatewayTransport } from '../../infra/arweave/transport.ts'
import { sleep } from '../../infra/loops.ts'
import { WORK, workSubject } from '../../streams/definitions.ts'
import { until } from '../support/wait.ts'
import type { Cluster } from './cluster.ts'
import { CONFIRMATIONS } from './cluster.ts'
import type { History } from './history.ts'
import type { Random } from './random.ts'
import { RECEIVER_FAULTS } from './receiver.ts'
import type { Workload } from './workload.ts'

export type Scene = Cluster & { workload: Workload; history: History; random: Random }
/** One that returns false found nothing to act on, and is not counted. */
type Fault = (scene: Scene) => Promise<unknown>

const aWhile = ({ random }: Scene) => sleep(random.between(1000, 6000))

/** The database may be down just then. */
export const surely = (change: () => Promise<unknown>) =>
  until('the database', () =>
    change().then(
      () => true,
      () => false,
    ),
  )

async function during(scene: Scene, begin: () => unknown, end: () => unknown) {
  await begin()
  await aWhile(scene)
  await end()
}

/** Longer than a message waits for its acknowledgement, and at times longer than Postgres waits for a transaction. */
async function pause({ copiesOf, random }: Scene, role: string) {
  const child = random.pick(copiesOf(role))
  child.signal('SIGSTOP')
  await sleep(random.pick([8000, 8000, 17_000]))
  child.signal('SIGCONT')
}

const stepClock =
  (direction: 1 | -1): Fault =>
  async (scene) => {
    await surely(() => scene.setClock(direction * scene.random.between(3000, 12_000)))
    await sleep(scene.random.between(8000, 18_000))
    await surely(() => scene.setClock(0))
  }

async function orphanBlock({ gateway, history, random }: Scene) {
  const mined = () => gateway.transactions().filter(({ height }) => height !== undefined)
  const known = new Set(mined().map(({ id }) => id))
  const fresh = await until('a new block', () => mined().find(({ id }) => !known.has(id)), 15_000).catch(
    () => undefined,
  )
  if (!fresh) return false
  // The registry gets time to see the block, which stays too shallow to be final.
  gateway.setMining(false)
  await sleep(random.between(1000, 3000))
  const chain = readGateway(gatewayTransport(gateway.url, 30_000))
  const doomed = mined().filter(({ height = 0 }) => height >= (fresh.height as number))
  const locations = await Promise.all(doomed.map(({ id }) => chain.locate(id, 'transaction')))
  const isShallow = locations.every((found) => found.state === 'mined' && found.confirmations < CONFIRMATIONS)
  for (const [n, { id, body }] of isShallow ? doomed.entries() : []) {
    const minedAt = Object(locations[n]).block.timestamp
    if (!history.orphaned.has(id)) history.orphaned.set(id, { batchId: Object(tryParseJson(body)).batch_id, minedAt })
  }
  if (isShallow) gateway.orphan(fresh.id, { requeue: random.chance(0.5) })
  gateway.setMining(true)
  return isShallow
}

const POISON = [
  '',
  '\0\xff',
  '{"id":',
  '[]',
  '{"id":"00000000-0000-4000-8000-000000000000","event":{"submission_id":7}}',
  `${'['.repeat(500)}`,
]
const SUBJECTS = [
  'submission.received',
  'dns.observed',
  'record.signed',
  'batch.closed',
  'anchor.sent',
  'batch.anchored',
  'record.visible',
]

/** Faults in one group act on the same thing, and so take turns. */
export const FAULTS: Record<string, [group: string, Fault]> = {
  'kill -9 of a process': ['process', ({ processes, random }) => random.pick(processes).kill()],
  'kill -9 of both copies of a role': [
    'role',
    async ({ processes, copiesOf, random }) => {
      const role = random.pick(processes.filter(({ name }) => name.endsWith('-1'))).name.slice(0, -2)
      await Promise.all(copiesOf(role).map((child) => child.kill()))
    },
  ],
  'a batcher paused': ['batcher', (scene) => pause(scene, 'batcher')],
  'an anchorer paused': ['anchorer', (scene) => pause(scene, 'anchorer')],
  'the stream leader killed': [
    'nats',
    async (scene) => {
      const leader = async () =>
        (await scene.bus.manager.streams.info(WORK.name).catch(() => undefined))?.cluster?.leader
      const name = await until('a leader', leader)
      await scene.nats.servers.find((server) => server.name === name)?.kill(() => aWhile(scene))
    },
  ],
  'all NATS servers killed': [
    'nats',
    (scene) => Promise.all(scene.nats.servers.map((server) => server.kill(() => aWhile(scene)))),
  ],
  'the NATS store wiped': [
    'nats',
    ({ nats }) => Promise.all(nats.servers.map((server) => server.kill(() => server.wipe().then(() => sleep(1000))))),
  ],
  'Postgres killed': [
    'postgres',
    async ({ postgres }) => {
      await surely(() => postgres.sql`select`)
      process.kill(await postgres.pid(), 'SIGKILL')
      await sleep(1000)
      await surely(() => postgres.sql`select`)
    },
  ],
  "Postgres's connections cut": ['connections', async ({ postgres }) => postgres.proxy.cutAll()],
  'a full disk': [
    'postgres',
    (scene) => {
      const fill = (isFull: boolean) => () => surely(() => scene.postgres.machine.setDiskFull(isFull))
      return during(scene, fill(true), fill(false))
    },
  ],
  'every commit point fails, both ways': ['commits', async ({ postgres }) => postgres.proxy.failCommits(true)],
  'resolvers misbehave': [
    'dns',
    (scene) => {
      const { resolvers, random } = scene
      const fault = {
        kind: random.pick(['silent', 'servfail', 'garbage', 'wrong_id', 'wrong_question', 'truncate'] as const),
        resolvers: random.pick([[0], [1, 2], [0, 1, 2]]),
      }
      return during(scene, () => resolvers.misbehave(fault), resolvers.behave)
    },
  ],
  'the gateway misbehaves': [
    'gateway',
    (scene) => {
      const { gateway, random } = scene
      const fault = {
        route: random.pick(['any', 'upload'] as const),
        kind: random.pick(['down', 'hang', 'html', '500', '429', '402', 'lost_reply', 'wrong_id'] as const),
      }
      return during(scene, () => gateway.fault(fault), gateway.clearFaults)
    },
  ],
  'the price soars': [
    'gateway',
    (scene) =>
      during(
        scene,
        () => scene.gateway.setPrice(2e9),
        () => scene.gateway.setPrice(1e6),
      ),
  ],
  'a block orphaned': ['gateway', orphanBlock],
  'the webhook receiver misbehaves': [
    'receiver',
    (scene) => {
      const set = (fault?: (typeof RECEIVER_FAULTS)[number]) => () =>
        Object.assign(scene.workload.receiver.state, { fault })
      return during(scene, set(scene.random.pick(RECEIVER_FAULTS)), set())
    },
  ],
  'the clock steps forward': ['clock', stepClock(1)],
  'the clock steps back': ['clock', stepClock(-1)],
  'a poison message': [
    'poison',
    async ({ bus, random }) => {
      const [subject, data] = [workSubject(random.pick(SUBJECTS)), random.pick(POISON)]
      await until('NATS to take it', () => bus.jetStream.publish(subject, data).catch(() => undefined))
    },
  ],
}
