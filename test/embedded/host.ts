// A process for the tests to kill: it runs both servers on a folder and prints their URLs.
import { holdDataFolder } from '../../infra/embedded/data-folder.ts'
import { startNats } from '../../infra/embedded/nats.ts'
import { startPostgres } from '../../infra/embedded/postgres.ts'
import { createLog } from '../../infra/log.ts'
import { connectPostgres } from '../../infra/postgres/client.ts'

const log = createLog(process.env.LOG_LEVEL ?? 'warn')
const folder = await holdDataFolder(process.argv[2] ?? '')
const [postgres, nats] = await Promise.all([startPostgres(folder.path, log), startNats(folder.path, log)])

process.once('SIGINT', async () => {
  const sql = connectPostgres(postgres.url)
  await sql`create temporary table drained as select pg_sleep(0.2)::text`
  await sql.end()
  await Promise.all([postgres.stop(), nats.stop()])
  await folder.stop()
})
console.log(JSON.stringify({ postgres: postgres.url, nats: nats.url }))
