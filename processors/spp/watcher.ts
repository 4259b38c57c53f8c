// Keeps each namespace's claim, keys and consent current, and its artifacts in line with them.
import { HOUR } from '../../core/time.ts'
import { findPublisher } from '../../infra/postgres/spp/publishers.ts'
import { applyObservation, beginHarvest } from '../../infra/spp/claims.ts'
import type { Spp } from '../../infra/spp/context.ts'
import { type Observation, observeNamespace } from '../../infra/spp/identity.ts'
import { changing } from '../../infra/spp/ledger.ts'
import { settleNamespace } from '../../infra/spp/settle.ts'
import type { EventOf } from '../../schemas/events.ts'
import { namespaceChanged, recheckDue } from '../../schemas/spp/events.ts'
import type { Processor } from '../../streams/processor.ts'

type Namespace = EventOf<typeof recheckDue>

export const watcher = (spp: Spp): Processor<Namespace, { event: Namespace; seen: Observation }> => ({
  name: 'spp-watcher',
  consumes: recheckDue,
  capacity: 64,
  batchSize: 1,
  prepare: async (event) => ({ event, seen: await observeNamespace(spp, event.namespace) }),
  handle: changing(recheckDue, async (ledger, { event, seen }) => {
    const publisher = await applyObservation(spp, ledger, seen)
    if (publisher && !seen.problem) await beginHarvest(ledger, publisher)
    const { recheckIntervalMs } = spp.settings
    ledger.emit(
      recheckDue(event, seen.problem?.kind === 'unavailable' ? Math.min(HOUR, recheckIntervalMs) : recheckIntervalMs),
    )
  }),
})

export const settler = (): Processor<Namespace, { event: Namespace }> => ({
  name: 'spp-settler',
  consumes: namespaceChanged,
  batchSize: 1,
  prepare: async (event) => ({ event }),
  handle: changing(namespaceChanged, async (ledger, { event }) => {
    const publisher = await findPublisher(ledger.tx, event.namespace)
    if (publisher) await settleNamespace(ledger, publisher)
  }),
})
