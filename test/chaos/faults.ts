// Each fault resolves when it has been healed.
import { readGateway } from '../../core/arweave/gateway.ts'
import { tryParseJson } from '../../core/json.ts'
import { gatewayTransport } from '../../infra/arweave/transport.ts'
import { sleep } from '../../infra/loops.ts'
import { WORK } from '../../streams/definitions.ts'
import { until } from '../support/wait.ts'
import type { Cluster } from './cluster.ts'
import { CONFIRMATIONS } from './cluster.ts'
import type { Decks } from './decks.ts'
import type { History } from './history.ts'
import { poison } from './poison.ts'
import type { Random } from './random.ts'
import { RECEIVER_FAULTS } from './receiver.ts'
import { surely } from './surely.ts'
import type { Workload } from './workload.ts'

export type Scene = Cluster & { workload: Workload; history: History; random: Random; decks: Decks }
/** Says whether it hit anything. One that did not is not counted. */
type Fault = (scene: Scene) => Promise<boolean>

const VICTIM_PATIENCE_MS = 10_000

const aWhile = ({ random }: Scene) => sleep(random.between(1000, 6000))
const anyOf = async (hits: Promise<boolean>[]) => (await Promise.all(hits)).includes(true)

/** Lasts a while, and somewhat longer if nobody has called yet. */
async function untilMet(scene: Scene, calls: () => number, begin: () => void, end: () => void) {
  begin()
  const before = calls()
  await aWhile(scene)
  const isMet = await until('a call', () => calls() > before, VICTIM_PATIENCE_MS).catch(() => false)
  end()
  return isMet
}

/** Longer than a message waits for its acknowledgement, and at times longer than Postgres waits for a transaction. */
async function pause({ copiesOf, random, decks }: Scene, role: string) {
  const child = random.pick(copiesOf(role))
  if (!child.signal('SIGSTOP')) return false
  await sleep(decks.deal(`pauses of the ${role}`, [8000, 8000, 17_000]))
  child.signal('SIGCONT')
  return true
}

const stepClock =
  (direction: 1 | -1): Fault =>
  async (scene) => {
    const offsetMs = direction * scene.random.between(3000, 12_000)
    const processesFollow = scene.decks.deal(`clock ${direction}`, [true, false])
    await surely(() => scene.setClock(offsetMs, processesFollow ? offsetMs : 0))
    await sleep(scene.random.between(8000, 18_000))
    return surely(() => scene.setClock(0))
  }

async function orphanBlock({ gateway, history, random, decks }: Scene) {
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
  if (isShallow) gateway.orphan(fresh.id, { requeue: decks.deal('requeue', [true, false]) })
  gateway.setMining(true)
  return isShallow
}

const DNS_FAULTS = ['silent', 'servfail', 'garbage', 'wrong_id', 'wrong_question', 'truncate'] as const
const GATEWAY_FAULTS = [
  ...(['down', 'hang', 'html', '429', 'lost_reply'] as const).map((kind) => ({ route: 'any' as const, kind })),
  ...(['hang', '500', '402', 'lost_reply', 'wrong_id'] as const).map((kind) => ({ route: 'upload' as const, kind })),
]

/** Faults in one group act on the same thing, and so take turns. */
export const FAULTS: Record<string, [group: string, Fault]> = {
  'kill -9 of a process': ['process', ({ processes, decks }) => decks.deal('processes', processes).kill()],
  'kill -9 of both copies of a role': [
    'role',
    ({ processes, copiesOf, decks }) => {
      const roles = processes.filter(({ name }) => name.endsWith('-1')).map(({ name }) => name.slice(0, -2))
      return anyOf(copiesOf(decks.deal('roles', roles)).map((child) => child.kill()))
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
      return scene.nats.servers.find((server) => server.name === name)?.kill(() => aWhile(scene)) ?? false
    },
  ],
  'all NATS servers killed': [
    'nats',
    (scene) => anyOf(scene.nats.servers.map((server) => server.kill(() => aWhile(scene)))),
  ],
  'the NATS store wiped': [
    'nats',
    ({ nats }) => anyOf(nats.servers.map((server) => server.kill(() => server.wipe().then(() => sleep(1000))))),
  ],
  'Postgres killed': [
    'postgres',
    async ({ postgres }) => {
      await surely(() => postgres.sql`select`)
      process.kill(await postgres.pid(), 'SIGKILL')
      await sleep(1000)
      return surely(() => postgres.sql`select`)
    },
  ],
  "Postgres's connections cut": ['connections', async ({ postgres }) => postgres.proxy.cutAll()],
  'a full disk': [
    'postgres',
    async (scene) => {
      await surely(() => scene.postgres.machine.setDiskFull(true))
      await aWhile(scene)
      return surely(() => scene.postgres.machine.setDiskFull(false))
    },
  ],
  'resolvers misbehave': [
    'dns',
    (scene) => {
      const { resolvers, decks, traffic } = scene
      const which = decks.deal('resolvers', [[0], [1, 2], [0, 1, 2]])
      return decks.play('dns', DNS_FAULTS, (kind) =>
        untilMet(
          scene,
          () => traffic.dns,
          () => resolvers.misbehave({ kind, resolvers: which }),
          resolvers.behave,
        ),
      )
    },
  ],
  'the gateway misbehaves': [
    'gateway',
    (scene) => {
      const { gateway, decks, traffic } = scene
      return decks.play('gateway', GATEWAY_FAULTS, (fault) =>
        untilMet(
          scene,
          () => traffic[fault.route],
          () => gateway.fault(fault),
          gateway.clearFaults,
        ),
      )
    },
  ],
  'the price soars': [
    'gateway',
    (scene) => {
      const set = (price: number) => () => scene.gateway.setPrice(price)
      return untilMet(scene, () => scene.traffic.price, set(2e9), set(1e6))
    },
  ],
  'a block orphaned': ['gateway', orphanBlock],
  'the webhook receiver misbehaves': [
    'receiver',
    (scene) => {
      const { state } = scene.workload.receiver
      const set = (fault?: typeof state.fault) => () => Object.assign(state, { fault })
      return scene.decks.play('receiver', RECEIVER_FAULTS, (fault) =>
        untilMet(scene, () => state.calls, set(fault), set()),
      )
    },
  ],
  'the clock steps forward': ['clock', stepClock(1)],
  'the clock steps back': ['clock', stepClock(-1)],
  'a poison message': ['poison', poison],
}
