import { MINUTE } from '../../core/time.ts'
import { isScheduled } from '../../infra/postgres/outbox.ts'
import { expired, wipeArtifacts } from '../../infra/postgres/spp/artifacts.ts'
import { deleteExpiredNonces } from '../../infra/postgres/spp/publishers.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { changing } from '../../infra/spp/ledger.ts'
import type { EventOf } from '../../schemas/events.ts'
import { expiryDue } from '../../schemas/spp/events.ts'
import type { Processor } from '../../streams/processor.ts'

type Tick = EventOf<typeof expiryDue>

const BATCH = 500

/** Deletes what has run out of retention, and forgets nonces that are too old to be used again. */
export const sweeper = ({ settings }: Spp): Processor<Tick, { event: Tick }> => ({
  name: 'spp-sweeper',
  consumes: expiryDue,
  start: async (tx) => ((await isScheduled(tx, expiryDue.subject)) ? [] : [expiryDue({})]),
  prepare: async (event) => ({ event }),
  handle: changing(expiryDue, async ({ tx, record, nextChange, emit }) => {
    await deleteExpiredNonces(tx)
    const rows = await expired(tx, BATCH)
    for (const row of rows) record('expired', row)
    if (rows.length > 0)
      await wipeArtifacts(
        tx,
        rows.map(({ id }) => ({ id, change: nextChange() })),
      )
    emit(expiryDue({}, rows.length === BATCH ? 0 : Math.min(MINUTE, settings.headIntervalMs)))
  }),
})
