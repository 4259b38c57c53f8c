// What can go wrong between a signature and a final block. Both modes must come through all of it.
import { expect, test } from 'vitest'
import { auditPeriod, publishReport } from '../../../infra/governance/audit.ts'
import { inTransaction } from '../../../infra/postgres/client.ts'
import { setPaused } from '../../../infra/postgres/deployment.ts'
import { enqueue, hurry } from '../../../infra/postgres/outbox.ts'
import { spentLately } from '../../../infra/postgres/uploads.ts'
import type { Environment } from '../../../infra/settings/reader.ts'
import { anchorSigned } from '../../../schemas/events.ts'
import { akaeon } from '../../support/command.ts'
import { until } from '../../support/wait.ts'
import { type Batch, type Cleanup, createRig, type Rig } from './rig.ts'

async function pendingBatch(rig: Rig) {
  rig.miner.on = false
  const batch = await rig.closeBatch()
  await until('the upload to be accepted', async () => (await rig.history(batch)).includes('sent'))
  return { batch, txId: rig.onChain(batch)[0].id }
}

/** With an hourly window a batch leaves a minute after it is signed. The anchorer is gone by then. */
async function signedAndNotSent(rig: Rig): Promise<Batch> {
  await rig.restartAnchorer({ BATCH_INTERVAL: '1h' })
  const batch = await rig.closeBatch()
  await until('a signature', async () => (await rig.uploads(batch)).length > 0)
  await rig.stopAnchorer()
  expect(rig.onChain(batch)).toEqual([])
  await hurry(rig.sql, anchorSigned.subject)
  return batch
}

export function faultScenarios(mode: 'DIRECT' | 'TURBO', env: Environment = {}): void {
  const start = (context: Cleanup, own: Environment = {}) =>
    createRig(context, { ANCHORING_MODE: mode, ...env, ...own })
  const isDirect = mode === 'DIRECT'

  test.concurrent('a reply that is lost after the upload was stored costs no second payment', async (context) => {
    const rig = await start(context)
    rig.miner.on = false
    rig.gateway.fault({ route: 'upload', kind: 'lost_reply' })
    const batch = await rig.closeBatch()
    await until('the upload to be stored', () => rig.onChain(batch)[0])
    await rig.turns(batch)
    expect(await rig.batchRoute(batch)).toMatchObject({ status: 'pending_anchor', arweave_tx_id: null })
    await rig.lands(batch)
    expect(rig.onChain(batch)[0].kind).toBe(isDirect ? 'transaction' : 'data_item')
    expect(await rig.history(batch)).toEqual(['signed', 'mined', 'final'])
  })

  test.concurrent('after a crash between signing and sending, the stored bytes go, though not while paused', async (context) => {
    const rig = await start(context)
    const batch = await signedAndNotSent(rig)
    const [{ tx_id }] = await rig.uploads(batch)
    await setPaused(rig.sql, 'an incident')
    await rig.restartAnchorer()
    await rig.waitsFor(batch, /paused: an incident/)
    await rig.turns(batch)
    expect(rig.onChain(batch)).toEqual([])
    await setPaused(rig.sql, null)
    expect((await rig.lands(batch)).anchor.arweave_tx_id).toBe(tx_id)
  })

  test.concurrent('402, 429, a web page, a wrong id and a hang each hold the batch, and the one behind it', async (context) => {
    const rig = await start(context, { ARWEAVE_TIMEOUT: '1500ms' })
    const reasons = {
      '402': /402/,
      html: isDirect ? /a web page/ : /no receipt/,
      '429': /429/,
      wrong_id: isDirect ? /the id of another/ : /no receipt/,
      hang: /no answer within/,
    }
    rig.gateway.fault({ route: 'upload', kind: '402' })
    const [first, second] = [await rig.closeBatch(), await rig.closeBatch()]
    for (const kind of ['402', 'html', '429', 'wrong_id', 'hang'] as const) {
      rig.gateway.clearFaults()
      rig.gateway.fault({ route: 'upload', kind })
      await rig.waitsFor(first, new RegExp(`not accepted: .*${reasons[kind].source}`))
      expect(await rig.history(first)).toEqual(['signed'])
      expect(await rig.uploads(second)).toHaveLength(0)
    }
    rig.gateway.clearFaults()
    await rig.lands(first)
    await rig.lands(second)
  })

  test.concurrent('a dropped upload is sent again as it was, while its anchor is good', async (context) => {
    const rig = await start(context)
    const { batch, txId } = await pendingBatch(rig)
    rig.gateway.drop(txId)
    rig.gateway.mine(30)
    expect((await rig.lands(batch)).anchor.arweave_tx_id).toBe(txId)
    expect(rig.onChain(batch)[0].posts).toBeGreaterThan(1)
  })

  test.concurrent('dropped for longer than an anchor lasts, only a transaction is signed anew', async (context) => {
    const rig = await start(context)
    const { batch, txId } = await pendingBatch(rig)
    const { body } = rig.onChain(batch)[0]
    rig.gateway.drop(txId)
    rig.gateway.mine(60)
    const { anchor } = await rig.lands(batch, isDirect ? ['reserved', 'released', 'reserved'] : ['reserved'])
    expect(anchor.arweave_tx_id === txId).toBe(!isDirect)
    expect(rig.onChain(batch)[0].body).toEqual(body)
    const again = isDirect ? ['expired', 'signed', 'sent'] : []
    expect(await rig.history(batch)).toEqual(['signed', 'sent', ...again, 'mined', 'final'])
  })

  test.concurrent('an orphaned batch stays visible, moves to a new block, and is final only at depth', async (context) => {
    const rig = await start(context)
    const { batch, txId } = await pendingBatch(rig)
    rig.gateway.mine(2)
    const logged = await rig.api.reaches(batch.submission, 'anchored')
    await rig.turns(batch)
    expect(await rig.history(batch)).toEqual(['signed', 'sent', 'mined'])
    expect(logged.anchor.final).toBe(false)
    expect(await rig.verify(logged)).toMatchObject({ verdict: 'valid' })

    rig.gateway.orphan(txId)
    await until('the upload to be sent again', () => rig.onChain(batch)[0])
    expect((await rig.api.lookup(batch.domain)).body.optouts).toHaveLength(1)
    const { anchor } = await rig.lands(batch)
    expect(anchor).toMatchObject({ arweave_tx_id: txId, arweave_block_height: logged.anchor.arweave_block_height + 2 })
    expect(await rig.history(batch)).toEqual(['signed', 'sent', 'mined', 'orphaned', 'mined', 'final'])
    expect(await rig.verify(logged)).toMatchObject({ verdict: 'undetermined', code: 'BLOCK_MOVED' })
  })

  test.concurrent('two anchorers at the edge of the budget pay for one document', async (context) => {
    const rig = await start(context)
    const { sql } = rig
    await rig.stopAnchorer()
    // A batch and a report are each about as large as the catalog, which is all that has been paid for.
    const budget = Math.round((await spentLately(sql)).daily * 2.3)
    const tight = { ANCHORING_DAILY_BUDGET_USD: (budget / 1e6).toFixed(6) }
    await Promise.all([rig.restartAnchorer(tight), rig.start({ roles: ['anchorer'], env: tight })])
    const findings = await auditPeriod(sql, rig.front.deps.evidence, '2020-01-01T00:00:00Z', '2020-04-01T00:00:00Z')

    await inTransaction(sql, async (tx) => {
      await tx`lock table anchoring_spend_log in share mode` // It can be read, and not written.
      await rig.govern(async (own, authority) => enqueue(own, [await publishReport(own, authority, findings)]))
      await rig.api.prove(rig.api.submit('example.org'))
      await until('both to have signed, and to want to reserve', async () => {
        const waiting = await tx`
          select from pg_locks join pg_database on oid = database where datname = current_database() and not granted`
        return waiting.length >= 2
      })
    })
    await until('one to be final and the other refused', async () => {
      const open = await sql`select waiting_reason from documents where final_at is null`
      expect((await spentLately(sql)).daily).toBeLessThanOrEqual(budget)
      return open.length === 1 && /daily budget/.test(open[0].waiting_reason)
    })
    expect([...rig.anchored('optout_batch'), ...rig.anchored('audit_report')]).toHaveLength(1)
  })

  test.concurrent('nothing is signed while the balance is zero, or it or the price cannot be read', async (context) => {
    const rig = await start(context)
    rig.gateway.setBalance('0')
    const batch = await rig.closeBatch()
    await rig.waitsFor(batch, /balance is too low/)
    rig.gateway.fault({ route: 'price', kind: 'html' })
    await rig.waitsFor(batch, /could not be checked: .*makes no sense/)
    rig.gateway.clearFaults()
    rig.gateway.fault({ route: 'balance', kind: '429' })
    rig.gateway.setBalance('1000000000000')
    await rig.waitsFor(batch, /could not be checked: .*balance.* with 429/)
    expect(await rig.spendLog(batch)).toEqual([])
    rig.gateway.clearFaults()
    await rig.lands(batch)
  })

  test.concurrent('`anchoring resign` replaces a data item, and never a transaction that can land', async (context) => {
    const rig = await start(context)
    rig.gateway.fault({ route: 'upload', kind: '402' })
    const batch = await rig.closeBatch()
    await rig.waitsFor(batch, /402/)
    const { code, stderr } = await akaeon(['anchoring', 'resign', batch.id.toLowerCase()], { env: rig.env })
    expect([code, stderr]).toEqual([isDirect ? 1 : 0, expect.stringContaining('may still land')])
    await until('the new upload', async () => isDirect || (await rig.uploads(batch)).length === 2)
    rig.gateway.clearFaults()
    await rig.lands(batch, isDirect ? ['reserved'] : ['reserved', 'reserved'])
    expect((await rig.history(batch)).includes('replaced')).toBe(!isDirect)
  })
}
