import { formatUsd } from '../../core/budget.ts'
import { earlier, quarterStart } from '../../core/time.ts'
import { wakeQueue } from '../../infra/arweave/switches.ts'
import { describeError, OperatorError } from '../../infra/errors.ts'
import { createEvidence } from '../../infra/evidence.ts'
import { auditPeriod, publishReport } from '../../infra/governance/audit.ts'
import { activeKey, versionOf } from '../../infra/keys/keyring.ts'
import { batchesInView, emptyView, openBatch } from '../../infra/postgres/batches.ts'
import { behindReason } from '../../infra/postgres/catch-up.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { readSwitches, setPaused } from '../../infra/postgres/deployment.ts'
import { recordHistory } from '../../infra/postgres/documents.ts'
import { readFigures, readLag, waitingDocuments } from '../../infra/postgres/health.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import { enqueue, parkedRows, unpark } from '../../infra/postgres/outbox.ts'
import { liveUploadOf, markReplaced, spentLately } from '../../infra/postgres/uploads.ts'
import {
  advanceWatermark,
  isCaughtUp,
  MAX_WATERMARK_LAG_SECONDS,
  requireCaughtUp,
} from '../../infra/postgres/watermark.ts'
import { anchorDue, batchAnchored, windowDue } from '../../schemas/events.ts'
import { connectNats } from '../../streams/connection.ts'
import { type StrayLetter, strayLetters } from '../../streams/dead-letters.ts'
import { timeArgument } from '../arguments.ts'
import { type Target, withDeployment } from '../deployment.ts'
import { aligned, plain, print, show } from '../output.ts'

const rounded = <T extends object>(figures: T): T =>
  Object.fromEntries(
    Object.entries(figures).map(([name, value]) => [name, typeof value === 'number' ? Math.round(value) : value]),
  ) as T

/** Only a running process stores a reason, and a command that was refused sends the operator here for one. */
const doubtAt = (lagSeconds: number): string =>
  lagSeconds > MAX_WATERMARK_LAG_SECONDS
    ? 'no registry process is running: start `akaeon serve`, with any role'
    : 'the comparison with Arweave has not finished'

export const status = (options: Target): Promise<void> =>
  withDeployment(options, async ({ database, realm }) => {
    const key = activeKey(await allKeys(database))
    const spent = await spentLately(database).catch(() => undefined)
    const [caughtUp, figures] = await Promise.all([isCaughtUp(database), readFigures(database)])
    const summary = {
      network: realm.network,
      signing_key: key && `${versionOf(key)} ${key.public_key}${key.sealed_private_key ? '' : ' (closed)'}`,
      caught_up: caughtUp,
      behind_reason: (await behindReason(database)) ?? (caughtUp ? null : doubtAt(figures.watermark_lag_seconds)),
      ...(await readSwitches(database)),
      ...rounded(figures),
      spent_in_24_hours: spent ? formatUsd(spent.daily) : 'unknown',
      spent_in_30_days: spent ? formatUsd(spent.monthly) : 'unknown',
    }
    const lists = {
      waiting: [...(await waitingDocuments(database, 10))],
      work_due: (await readLag(database)).map(rounded),
    }
    if (options.json) return show({ ...summary, ...lists }, options)
    show(summary, options)
    for (const [name, rows] of Object.entries(lists)) {
      if (rows[0])
        print('', `${name}:`, ...aligned([Object.keys(rows[0]), ...rows.map((row) => Object.values(row))], '  '))
    }
  })

export const pause = (options: Target & { reason: string }): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    await setPaused(database, options.reason)
    show(
      { anchoring: 'paused' },
      options,
      'Nothing more is signed or sent. Submissions go on, and the reason is shown to the public.',
    )
  })

export const resume = (options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    await setPaused(database, null)
    await wakeQueue(database)
    show({ anchoring: 'resumed' }, options)
  })

export const resign = (id: string, options: Target): Promise<void> =>
  withDeployment(options, ({ database }) =>
    inTransaction(database, async (tx) => {
      const upload = await liveUploadOf(tx, id.trim().toUpperCase())
      if (!upload)
        throw new OperatorError(`${JSON.stringify(id)} has no upload that awaits its block: see \`akaeon status\``)
      if (upload.in_block) throw new OperatorError(`upload ${upload.tx_id} is in a block`)
      if (upload.mode === 'DIRECT')
        throw new OperatorError(
          `transaction ${upload.tx_id} may still land. Once it has expired, it is signed anew by itself`,
        )
      await markReplaced(tx, upload.tx_id)
      await recordHistory(tx, upload, 'replaced')
      await enqueue(tx, [anchorDue({ document_id: upload.document_id, attempt: upload.attempt + 1 })])
      return { document_id: upload.document_id, replaced: upload.tx_id }
    }).then((result) => show(result, options, 'The old upload may still land, so its cost stays in the spend log.')),
  )

export const closeBatch = (options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    const batch = await openBatch(database)
    if (batch) await enqueue(database, [windowDue({ batch_id: batch.id })])
    const note = batch ? 'The batcher closes it now.' : 'No batch is open: no record is waiting for one.'
    show({ batch_id: batch?.id ?? null, leaf_count: batch?.leaf_count ?? 0 }, options, note)
  })

export const audit = (options: Target & { from?: string; to?: string; anchor: boolean }): Promise<number> =>
  withDeployment(options, async ({ database, unlock }) => {
    const secrets = options.anchor ? await unlock() : undefined
    if (secrets) await requireCaughtUp(database)
    const now = await advanceWatermark(database)
    const to = earlier(timeArgument('--to', options.to) ?? now, now)
    const from = timeArgument('--from', options.from) ?? quarterStart(to, to === quarterStart(to) ? -1 : 0)
    if (from >= to) throw new OperatorError(`the period from ${from} to ${to} is empty`)
    const findings = await auditPeriod(database, createEvidence(database, { publicUrl: '', gatewayUrl: '' }), from, to)
    if (secrets) await inTransaction(database, async (tx) => enqueue(tx, [await publishReport(tx, secrets, findings)]))
    show(findings, options, secrets && 'The report is in line to be anchored, and is served at /v1/public/audits.')
    return findings.mismatch_count > 0 ? 1 : 0
  })

export const rebuildView = (options: Target): Promise<void> =>
  withDeployment(options, ({ database }) =>
    inTransaction(database, async (tx) => {
      await emptyView(tx)
      const events = (await batchesInView(tx)).map((batch_id) => batchAnchored({ batch_id, from: 0 }))
      await enqueue(tx, events)
      return { batches: events.length }
    }).then((result) =>
      show(result, options, 'The projector fills the view again. Lookups give the same answers meanwhile.'),
    ),
  )

/** What can be replayed is in Postgres, so it is listed even while NATS is down. */
async function readStrays(natsUrl: string): Promise<StrayLetter[]> {
  try {
    const bus = await connectNats(natsUrl, 1)
    return await strayLetters(bus).finally(bus.stop)
  } catch (error) {
    console.error(`The dead-letter stream is left out: ${plain(describeError(error))}`)
    return []
  }
}

export const listDeadLetters = (options: Target): Promise<void> =>
  withDeployment(options, async ({ database, natsUrl }) => {
    const ours = (await parkedRows(database)).map((row) => ({ ...row, replayable: true }))
    const strays = natsUrl ? await readStrays(natsUrl) : []
    const others = strays.map(({ sequence, ...letter }) => ({ id: `stream:${sequence}`, ...letter, replayable: false }))
    show([...ours, ...others], options)
  })

export const replayDeadLetters = (ids: string[], options: Target & { all?: boolean }): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    if (ids.length > 0 === Boolean(options.all))
      throw new OperatorError('name the dead letters to replay, or give --all')
    const replayed = await unpark(database, options.all ? undefined : ids)
    show({ replayed: replayed.size }, options)
    const unknown = ids.filter((id) => !replayed.has(id))
    if (unknown.length > 0) throw new OperatorError(`not a dead letter that can be replayed: ${unknown.join(', ')}`)
  })
