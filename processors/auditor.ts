import { MINUTE, quarterStart } from '../core/time.ts'
import type { Evidence } from '../infra/evidence.ts'
import { auditPeriod, type Findings, publishReport } from '../infra/governance/audit.ts'
import type { Authority } from '../infra/governance/documents.ts'
import type { Log } from '../infra/log.ts'
import { type Database, databaseNow, lock, type Transaction } from '../infra/postgres/client.ts'
import { readSwitches } from '../infra/postgres/deployment.ts'
import { isScheduled } from '../infra/postgres/outbox.ts'
import { advanceWatermark, readWatermark } from '../infra/postgres/watermark.ts'
import { auditDue, type EventOf, type Outgoing } from '../schemas/events.ts'
import type { Timestamp } from '../schemas/primitives.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = Authority & { database: Database; evidence: Evidence; log: Log }
type Period = EventOf<typeof auditDue>

async function scheduleQuarter(tx: Transaction, from: Timestamp): Promise<Outgoing> {
  const to = quarterStart(from, 1)
  return auditDue({ from, to }, Date.parse(to) + MINUTE - (await databaseNow(tx)))
}

/** Audits each calendar quarter when it has ended. Each audit schedules the next, so a missed one is made up. */
export const auditor = (deps: Deps): Processor<Period, Period & { findings?: Findings }> => ({
  name: 'auditor',
  consumes: auditDue,
  capacity: 1,

  start: async (tx) =>
    (await isScheduled(tx, auditDue.subject)) ? [] : [await scheduleQuarter(tx, quarterStart(await readWatermark(tx)))],

  async prepare({ from, to }) {
    if ((await advanceWatermark(deps.database)) < to) return { from, to }
    return { from, to, findings: await auditPeriod(deps.database, deps.evidence, from, to) }
  },

  async handle([audit], tx) {
    await lock(tx, 'keys', 'shared')
    if (!audit || (await readSwitches(tx)).winding_down_since) return []
    const { from, to, findings } = audit
    if (!findings) return [auditDue({ from, to }, MINUTE)]
    deps.log[findings.mismatch_count > 0 ? 'error' : 'info'](findings, 'quarterly audit')
    return [await publishReport(tx, deps, findings), await scheduleQuarter(tx, to)]
  },
})
