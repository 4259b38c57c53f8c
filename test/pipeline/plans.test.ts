// Postgres keeps a statement's plan until new statistics arrive, which is long after a large batch has.
import { expect, onTestFinished, test } from 'vitest'
import { unbatchedRecords } from '../../infra/postgres/batches.ts'
import { inTransaction, type Transaction } from '../../infra/postgres/client.ts'
import { logEntries } from '../../infra/postgres/log.ts'
import { openDatabase } from '../../infra/postgres/migrate.ts'
import { findRecords } from '../../infra/postgres/records.ts'
import { wantingWebhooks } from '../../infra/postgres/webhooks.ts'
import { createDatabase } from '../support/world.ts'

const QUERIES: Record<string, (tx: Transaction) => Promise<unknown[]>> = {
  'by name': async (tx) => (await findRecords(tx, { domains: ['7.example', 'none.example'] }, null)).records,
  'by id': async (tx) => (await findRecords(tx, { id: '7' }, null)).records,
  'by leaf': async (tx) => (await findRecords(tx, { batchId: 'b', from: 7, to: 8 }, null)).records,
  'by place in the log': (tx) => logEntries(tx, 7, 8),
  'for the batcher': (tx) => unbatchedRecords(tx, ['7', '5000']),
  'for the announcer': (tx) => wantingWebhooks(tx, 'b', 7, 8),
}

const grow = (tx: Transaction, from: number, to: number) =>
  tx
    .unsafe(`
      insert into submissions (id, account_id, domain, policy, scope, webhook_url, submitted_at, expires_at, dns_queued)
        select n, 'a', n || '.example', '', '', '', now(), now(), false from generate_series(${from}, ${to}) as n;
      insert into records select n, n || '.example', null, 1, '{}', '{}' from generate_series(${from}, ${to}) as n;
      insert into leaves select 'b', n, n from generate_series(${from}, least(${to}, 4999)) as n;
      insert into lookup_view select n, '', '' from generate_series(${from}, ${to}) as n`)
    .simple()

const rowsRead = async (tx: Transaction) =>
  (
    await tx`
      select sum(pg_stat_get_xact_tuples_returned(oid))::int as n from pg_class
      where relnamespace = 'public'::regnamespace`
  )[0].n

test('a query that was planned on tiny tables reads few rows of large ones', async () => {
  const { database, stop } = await openDatabase(await createDatabase(), 1)
  onTestFinished(stop)
  await inTransaction(database, async (tx) => {
    await tx`
      insert into accounts (id, role) values ('a', 'publisher');
      insert into batches (id, started_at, closes_at_ms, log_start) values ('b', now(), 0, 0);
      insert into documents (id, type, body, key_number, sending_at) values ('b', '', '', 1, '2026-01-01')`.simple()
    await grow(tx, 0, 0)
    await tx`analyze`
    // From its sixth run on, a statement may keep one plan.
    for (const query of Object.values(QUERIES)) for (let run = 0; run < 7; run++) await query(tx)
    await grow(tx, 1, 5000)
    for (const [name, query] of Object.entries(QUERIES)) {
      const before = await rowsRead(tx)
      expect(await query(tx), name).toHaveLength(1)
      expect.soft((await rowsRead(tx)) - before, name).toBeLessThan(20)
    }
  })
})
