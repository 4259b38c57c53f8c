// A world whose anchorer is a process of its own, so that it can be restarted with other settings.
import { expect, type TestContext } from 'vitest'
import type { Registry } from '../../../cli/registry.ts'
import type { Role } from '../../../cli/role-names.ts'
import { inTransaction, type Transaction } from '../../../infra/postgres/client.ts'
import type { Environment } from '../../../infra/settings/reader.ts'
import { until } from '../../support/wait.ts'
import { createWorld } from '../../support/world.ts'

/** Named one by one: a role that anchors documents of its own would change what these tests count. */
export const PIPELINE: Role[] = [
  'api',
  'dns-verifier',
  'signer',
  'batcher',
  'anchorer',
  'confirmer',
  'projector',
  'notifier',
  'auditor',
  'relay',
]

export type Cleanup = Pick<TestContext, 'onTestFinished'>
export type Batch = { id: string; submission: string; domain: string }

/** Blocks come only for a pending upload, so no anchor expires because the machine is slow. */
export async function createQuietWorld({ onTestFinished }: Cleanup, env: Environment = {}) {
  const world = await createWorld({ env, blockIntervalMs: 0 })
  const miner = { on: true }
  const timer = setInterval(() => {
    if (miner.on && world.gateway.transactions().some(({ height }) => height === undefined)) world.gateway.mine(3)
  }, 50)
  onTestFinished(() => {
    clearInterval(timer)
    return world.stop()
  })
  const allFinal = () =>
    until('every document to be final, and the keykeeper to rest', async () => {
      const busy = await world.sql`
        select from documents where final_at is null union all select from outbox where subject = 'keys.due'`
      return busy.length === 0
    })
  return { ...world, miner, allFinal }
}

export async function createRig(context: Cleanup, env: Environment = {}) {
  const world = await createQuietWorld(context, env)
  const { sql } = world
  const front = await world.start({ roles: PIPELINE.filter((role) => role !== 'anchorer') })
  const api = await world.client(front.url)
  let anchorer: Registry | undefined
  let domains = 0

  const stopAnchorer = async () => anchorer?.stop()
  async function restartAnchorer(own: Environment = {}) {
    await stopAnchorer()
    anchorer = await world.start({ roles: ['anchorer'], env: own })
  }

  /** One opt-out, as far as a closed batch. */
  async function closeBatch(): Promise<Batch> {
    const domain = `site-${++domains}.example.org`
    const submission = await api.prove(api.submit(domain))
    const { batch_id } = await until('the batch to close', async () => {
      const status = await api.status(submission)
      return ['pending_anchor', 'anchored'].includes(status.status) && status
    })
    return { id: batch_id, submission, domain }
  }

  const batchRoute = async ({ id }: Batch) => (await api.call(`/v1/public/batches/${id}`)).body
  const history = async (batch: Batch): Promise<string[]> =>
    (await batchRoute(batch)).history.map(({ event }: { event: string }) => event)
  const uploads = ({ id }: Batch) =>
    sql<{ tx_id: string; round: number }[]>`select tx_id, round from uploads where document_id = ${id} order by attempt`
  const onChain = ({ id }: Batch) => world.anchored('optout_batch').filter(({ document }) => document.batch_id === id)
  const spendLog = async ({ id }: Batch) =>
    (await sql`select entry from anchoring_spend_log where document_id = ${id} order by at`).map(({ entry }) => entry)

  /** Waits until the publisher and the public are both told why the batch waits. */
  const waitsFor = (batch: Batch, reason: RegExp) =>
    until(`batch ${batch.id} to wait for ${reason}`, async () => {
      const replies = [await api.status(batch.submission), await batchRoute(batch)]
      expect(replies.map(({ status }) => status)).toEqual(['pending_anchor', 'pending_anchor'])
      return replies.every((reply) => reason.test(reply.reason ?? ''))
    })

  /** Lets the sender and the confirmer take more turns: the chance to do something wrong. */
  async function turns(batch: Batch, count = 4) {
    const [before] = await until('an upload', () => uploads(batch).then((rows) => rows.length > 0 && rows))
    await until('more turns', async () => {
      const rows = await uploads(batch)
      return rows.length > 1 || rows[0].round >= before.round + count
    })
  }

  const verify = (evidence: unknown, key = front.publicKey) => world.verifier(key).verify(evidence)

  /** Mines the batch, and checks that it is final under one root, in a real block, with these payments. */
  async function lands(batch: Batch, payments = ['reserved']) {
    world.miner.on = true
    const bundle = await until('a final anchor', () => api.status(batch.submission).then((s) => s.anchor?.final && s))
    const copies = onChain(batch)
    expect(copies.map(({ id, height, document }) => [id, height, document.merkle_root_sha256_hex])).toEqual([
      [bundle.anchor.arweave_tx_id, bundle.anchor.arweave_block_height, bundle.merkle_inclusion.merkle_root],
    ])
    expect(await spendLog(batch)).toEqual(payments)
    expect((await batchRoute(batch)).reason).toBeUndefined()
    expect(await verify(bundle)).toMatchObject({ verdict: 'valid' })
    return bundle
  }

  const authority = { realm: world.realm, keyring: front.deps.keyring }
  const govern = <T>(change: (tx: Transaction, given: typeof authority) => Promise<T>) =>
    inTransaction(sql, (tx) => change(tx, authority))

  await restartAnchorer()
  await world.allFinal()
  const probes = { batchRoute, history, uploads, onChain, spendLog, waitsFor, turns, lands, verify }
  return { ...world, ...probes, front, api, stopAnchorer, restartAnchorer, closeBatch, govern }
}

export type Rig = Awaited<ReturnType<typeof createRig>>
