// Signs tree heads and puts them in line for Arweave. None is served before it is in a block: see infra/spp/standing.ts.
import { signStatement } from '../../core/signing.ts'
import { signBytes } from '../../core/spp/canonical.ts'
import { HEAD_TYPE, headBytes, LOG_NAME } from '../../core/spp/log.ts'
import { later, MINUTE, toTimestamp } from '../../core/time.ts'
import { publish } from '../../infra/governance/documents.ts'
import { activeKey } from '../../infra/keys/keyring.ts'
import { databaseNow, lock, type Transaction } from '../../infra/postgres/client.ts'
import { readSwitches } from '../../infra/postgres/deployment.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import { isScheduled } from '../../infra/postgres/outbox.ts'
import { type LogState, newestHead, unlistedErasures } from '../../infra/postgres/spp/log.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { asSigner } from '../../infra/spp/ledger.ts'
import { reconcile, rootAt } from '../../infra/spp/standing.ts'
import type { EventOf, Outgoing } from '../../schemas/events.ts'
import { headDue } from '../../schemas/spp/events.ts'
import type { CompanionHead } from '../../schemas/statements.ts'
import type { Processor } from '../../streams/processor.ts'

/** More than a statement takes without its erasures, and what each of those adds. */
const ENVELOPE_BYTES = 900
const ERASURE_BYTES = 35

async function seal(spp: Spp, tx: Transaction, state: LogState): Promise<Outgoing[]> {
  await lock(tx, 'keys', 'shared')
  const active = activeKey(await allKeys(tx))
  const newest = await newestHead(tx, 'signed')
  // One head is in flight at a time, so they reach Arweave in order.
  if (!active?.sealed_private_key || state.size === 0 || (newest && !newest.tx_id)) return []

  // A head covers no deletion that it has no room to list. The next follows it at once.
  const room = Math.max(1, Math.floor((spp.maxPayloadBytes - ENVELOPE_BYTES) / ERASURE_BYTES))
  const unlisted = await unlistedErasures(tx, room + 1)
  const tree_size = unlisted[room]?.unlisted_at ?? state.size

  const nowMs = await databaseNow(tx)
  const last = newest?.statement
  if (last?.epoch === state.epoch && last.registry_signature.public_key === active.public_key) {
    const isUrgent = unlisted.length > room || last.erased.length >= room || (await readSwitches(tx)).winding_down_since
    const isDue = isUrgent || nowMs - Date.parse(last.issued_at) >= spp.settings.headIntervalMs
    if (tree_size <= last.tree_size || !isDue) return []
  }

  const key = await spp.keyring.current(tx)
  const issued_at = later(toTimestamp(nowMs), last?.issued_at ?? '')
  const head = { tree_size, root_hash: await rootAt(tx, tree_size) }
  const statement: CompanionHead = await signStatement(key, {
    version: 1,
    type: HEAD_TYPE,
    log: LOG_NAME,
    epoch: state.epoch,
    issued_at,
    ...head,
    head_signature: await signBytes(asSigner(key), headBytes({ ...head, created_at: issued_at })),
    erased: unlisted.slice(0, room).map(({ erasure }) => erasure),
    ...spp.realm,
  })
  // A crash before the commit loses a signature that nobody saw.
  const event = await publish(tx, key, statement)
  await reconcile(tx) // Our own head is taken in as any other is, which marks its erasures as listed.
  return [event]
}

export const sealer = (spp: Spp): Processor<EventOf<typeof headDue>> => ({
  name: 'spp-sealer',
  consumes: headDue,
  start: async (tx) => ((await isScheduled(tx, headDue.subject)) ? [] : [headDue({})]),
  async handle(_ticks, tx) {
    const state = await reconcile(tx)
    const next = headDue({}, Math.min(MINUTE, spp.settings.headIntervalMs))
    if (!state.halted) return [...(await seal(spp, tx, state)), next]
    spp.log.error({ reason: state.halted }, 'the SPP log is halted: see `akaeon spp log status`')
    return [next]
  },
})
