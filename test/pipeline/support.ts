import { expect } from 'vitest'
import { ROLES } from '../../cli/role-names.ts'
import { openBatch } from '../../infra/postgres/batches.ts'
import { enqueue } from '../../infra/postgres/outbox.ts'
import { windowDue } from '../../schemas/events.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import type { Client } from '../support/client.ts'
import { inParallel, until } from '../support/wait.ts'
import { createWorld, type World } from '../support/world.ts'

export const BATCH = 'optout_batch'

export const namesUnder = (parent: string, count: number) => Array.from({ length: count }, (_, n) => `n${n}.${parent}`)

export const submitAll = (api: Client, names: string[]) => inParallel(names, 16, (name) => api.prove(api.submit(name)))

/** A world whose window stays open until it is closed. Only the batcher knows: a long interval also delays uploads. */
export async function createPatientWorld() {
  const world = await createWorld()
  const registry = await world.start({ roles: ROLES.filter((role) => role !== 'batcher') })
  const startBatcher = (BATCH_INTERVAL = '90d') => world.start({ roles: ['batcher'], env: { BATCH_INTERVAL } })
  return { ...world, registry, startBatcher, api: await world.client(registry.url) }
}

export const openBatchOf = ({ sql }: World, size: number) =>
  until(`${size} leaves in the open batch`, () => openBatch(sql).then((open) => open?.leaf_count === size && open))

export const closeWindow = ({ sql }: World, batch_id: string) => enqueue(sql, [windowDue({ batch_id })])

export const isFinal = async ({ sql }: World, id: string) =>
  (await sql`select from placements, watermark where document_id = ${id} and final and stamp <= at`).length > 0

/** Looks the names up, checks the replies as a lab would, and returns each name's one bundle. */
export async function verifiedBundles(
  api: Pick<Client, 'bulk'>,
  verifier: ReturnType<World['verifier']>,
  names: string[],
): Promise<Bundle[]> {
  const bundles: Bundle[] = []
  for (let from = 0; from < names.length; from += 1000) {
    const { status, body } = await api.bulk(names.slice(from, from + 1000))
    expect(status).toBe(200)
    const { verdict, checks } = await verifier.verify(body)
    expect(checks.filter((check) => check.verdict !== 'valid')).toEqual([])
    expect(verdict).toBe('valid')
    for (const { domain, optouts } of body.results) {
      bundles.push(...optouts.filter((bundle: Bundle) => bundle.canonical_record.domain === domain))
    }
  }
  expect(bundles.map((bundle) => bundle.canonical_record.domain)).toEqual(names)
  return bundles
}
