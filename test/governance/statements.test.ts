// Audit reports and the wind-down.
import { expect, test } from 'vitest'
import { toHex, utf8 } from '../../core/bytes.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { treeOf } from '../../core/merkle/tree.ts'
import { quarterStart, toTimestamp } from '../../core/time.ts'
import { auditPeriod } from '../../infra/governance/audit.ts'
import { beginWindDown, replaceCompromisedKey, rotateKey } from '../../infra/governance/rotation.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { auditReport, windDownDeclaration } from '../../schemas/statements.ts'
import { createRig } from '../anchoring/support/rig.ts'
import { akaeon, akaeonJson } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { attestedBy, catalogsOf, storedKeys } from './support.ts'

const [EARLY, LATE] = ['2020-01-01T00:00:00Z', '2999-01-01T00:00:00Z']

test.concurrent('an audit anchors its report, and finds a changed proof, root or record', async (context) => {
  const rig = await createRig(context)
  const { sql, env } = rig
  const batches = [await rig.closeBatch(), await rig.closeBatch(), await rig.closeBatch()]
  for (const batch of batches) await rig.lands(batch)
  const [{ last }] = await sql`select max(visible_at) as last from batches`
  await until('the period to end', async () => (await rig.api.lookup('example.net')).body.lookup_at > last)

  const findings = await akaeonJson(['audit', '--from', '2020-01-01'], { env })
  const messages = rig.anchored('optout_batch').map(({ document }) => document.registry_signature.canonical_message)
  const root = toHex(
    treeOf(
      rfc6962,
      messages.map((message) => rfc6962.leaf(utf8(message))),
    ).root(),
  )
  expect(findings).toMatchObject({ batch_count: 3, record_count: 3, mismatch_count: 0, batches_root_sha256_hex: root })
  await rig.allFinal()
  const [{ id, document }] = rig.anchored('audit_report')
  expect(auditReport.parse(document)).toMatchObject(findings)
  expect((await rig.api.call('/v1/public/audits')).body.documents).toMatchObject([
    { anchor: { arweave_tx_id: id }, document },
  ])

  const atFault = async () => (await auditPeriod(sql, rig.front.deps.evidence, EARLY, LATE)).mismatched_batch_ids
  const ids = batches.map((batch) => batch.id)
  await sql`update lookup_view set merkle_path = sha256('x') where submission_id = ${batches[0].submission}`
  expect(await atFault()).toEqual(ids.slice(0, 1))
  await sql`update batches set merkle_root = repeat('0', 64) where id = ${ids[1]}`
  expect(await atFault()).toEqual(ids.slice(0, 2))
  await inTransaction(sql, async (tx) => {
    await tx`alter table records disable trigger append_only`
    await tx`update records set record = replace(record::text, 'site-3', 'site-9')::json`
  })
  const { code, stdout } = await akaeon(['audit', '--from', '2020-01-01', '--no-anchor', '--json'], { env })
  expect([code, JSON.parse(stdout).mismatched_batch_ids]).toEqual([1, ids])
  expect(await sql`select from documents where type = 'audit_report'`).toHaveLength(1)
})

test.concurrent('each quarter is audited when it ends, and missed ones are made up', async (context) => {
  const rig = await createRig(context)
  const now = toTimestamp(Date.now())
  const quarter = (offset: number) => ({ from: quarterStart(now, offset), to: quarterStart(now, offset + 1) })
  const timers = async () =>
    (await rig.sql`select payload, due_at from outbox where subject = 'audit.due'`).map(({ payload, due_at }) => ({
      ...JSON.parse(payload),
      due: due_at.slice(0, 13),
    }))
  const expected = [{ ...quarter(0), due: quarter(0).to.slice(0, 13) }]
  await rig.start({ roles: ['auditor'] })
  expect(await timers()).toEqual(expected)

  await rig.sql`update outbox set payload = ${JSON.stringify(quarter(-2))}, due_at = now() where subject = 'audit.due'`
  await until('two reports', () => rig.anchored('audit_report')[1])
  const periods = rig
    .anchored('audit_report')
    .map(({ document }) => ({ from: document.period_start, to: document.period_end }))
  expect(periods).toEqual([quarter(-2), quarter(-1)])
  expect(await timers()).toEqual(expected)
})

test.concurrent('the wind-down lists every batch, closes the key and erases it', async (context) => {
  const rig = await createRig(context, { ANCHORING_MAX_PAYLOAD_BYTES: '1100' })
  const { api, env } = rig
  const attestation = await attestedBy(rig, 'v1')
  rig.miner.on = false
  const batches = [await rig.closeBatch(), await rig.closeBatch(), await rig.closeBatch()]
  expect(await akaeon(['wind-down', '--confirm', 'arweave'], { env })).toMatchObject({ code: 1 })
  await akaeonJson(['wind-down', '--confirm', 'sandbox'], { env })
  expect((await api.submit('late.example.org')).status).toBe(410)
  await expect(rig.govern(rotateKey)).rejects.toThrow('wound down')
  rig.miner.on = true
  await rig.allFinal()

  const parts = rig.anchored('registry_wind_down').map(({ document }) => windDownDeclaration.parse(document))
  expect(parts.map(({ part, parts }) => `${part}/${parts}`)).toEqual(['1/2', '2/2'])
  expect(parts.flatMap((part) => part.batches).map(({ batch_id, arweave_tx_id }) => [batch_id, arweave_tx_id])).toEqual(
    batches.map((batch) => [batch.id, rig.onChain(batch)[0].id]),
  )
  expect((await api.call('/v1/public/wind-down')).body.documents).toMatchObject(parts.map((document) => ({ document })))
  expect(catalogsOf(rig).at(-1)).toMatchObject({ reason: 'wind_down', keys: [{ valid_until: expect.any(String) }] })
  expect(await storedKeys(rig)).toEqual([])

  await rig.restartAnchorer() // A closed registry still starts, to serve its evidence.
  for (const batch of batches) await rig.lands(batch)
  expect(await rig.verify(attestation)).toMatchObject({ verdict: 'valid' })
  const closed = await until('the key to be gone', () =>
    api.lookup('example.net').then((r) => r.status === 503 && r.body),
  )
  expect([closed.degraded_components, closed.no_optouts_attestation]).toEqual([['signing_key'], undefined])
})

test.concurrent('a key that is stolen during the wind-down does not get the last word', async (context) => {
  const rig = await createRig(context)
  rig.miner.on = false
  await rig.govern(beginWindDown)
  await until('the declaration', () => rig.anchored('registry_wind_down')[0])
  await rig.govern((tx, authority) => replaceCompromisedKey(tx, authority, {}))
  rig.miner.on = true
  await rig.allFinal()
  expect(rig.anchored('registry_wind_down').map(({ document }) => document.registry_signature.version)).toEqual([
    'v1',
    'v2',
  ])
  expect(catalogsOf(rig).map(({ reason }) => reason)).toEqual(['initial', 'compromise', 'wind_down'])
})
