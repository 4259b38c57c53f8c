// Stores what a sandbox of this release leaves behind, in the folder named after the version in package.json:
//
//   npx tsx test/releases/make.ts
//
// Run it just before a release, and never for a version that is out.
import { copyFile, mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { MASTER_KEY_FILE } from '../../cli/folders.ts'
import { type Sandbox, startSandbox } from '../../cli/sandbox.ts'
import {
  type CheckOptions,
  createAuditChain,
  createClient as createSdk,
  syncCopy,
} from '../../clients/typescript/index.ts'
import { generateKey, signerOf } from '../../clients/typescript/spp/index.ts'
import { createAccount } from '../../infra/credentials.ts'
import { startPostgres } from '../../infra/embedded/postgres.ts'
import { rotateKey } from '../../infra/governance/rotation.ts'
import { listen } from '../../infra/listen.ts'
import { createLog } from '../../infra/log.ts'
import { type Resources, withResources } from '../../infra/loops.ts'
import { connectPostgres, inTransaction } from '../../infra/postgres/client.ts'
import { lastCheckpoint } from '../../infra/postgres/log.ts'
import { pathOf, sppAt } from '../spp/support.ts'
import { createClient } from '../support/client.ts'
import { until } from '../support/wait.ts'
import { dump, FILES, type Manifest, type SavedReply } from './data-set.ts'

const MASTER_KEY = Buffer.from('TEST KEY, WHICH PROTECTS NOTHING').toString('base64')
const ENV = { ANCHORING_CONFIRMATIONS: '2', BATCH_INTERVAL: '1s', SPP_RECHECK_INTERVAL: '24h' }
const NAMES = ['kept.example', 'www.kept.example', 'withdrawn.example', 'rotated.example', 'nothing.example']

const clientOf = ({ access, resolvers }: Sandbox) =>
  createClient(access.url, { publisher: access.publisher_token, lab: access.lab_token }, resolvers.publish)

const settled = ({ deps: { database } }: Sandbox) =>
  until('everything to be final', async () => {
    const busy = await database`
      select from documents where final_at is null or final_at >= (select at from watermark)
      union all select from outbox where subject in ('keys.due', 'checkpoint.due')`
    const logged = (await lastCheckpoint(database))?.checkpoint.log.size
    const [{ sealed }] =
      await database`select coalesce(sum(leaf_count), 0) as sealed from batches where closed_at is not null`
    return busy.length === 0 && logged === sealed
  })

/** Opt-outs under two keys, a withdrawal, a delivered webhook, a revoked token, and SPP artifacts. */
async function makeHistory(resources: Resources, sandbox: Sandbox) {
  const [api, { deps }] = [clientOf(sandbox), sandbox]
  const authority = { ...deps, realm: deps.settings.realm }
  const receiver = resources.add(await listen(() => new Response(), '127.0.0.1', 0))
  const [kept, withdrawn] = await Promise.all([
    api.anchor('kept.example', { webhook_url: receiver.url }),
    api.anchor('withdrawn.example', { scope: 'subdomain' }),
  ])
  await settled(sandbox)
  const beforeWithdrawal = (await api.lookup('withdrawn.example')).body
  const withdrawal = await api.withdraw(withdrawn.submission_id)
  await inTransaction(deps.database, (tx) => rotateKey(tx, authority))
  await until('the second key', async () => (await api.call('/v1/public/registry-key')).body.version === 'v2')
  const rotated = await api.anchor('rotated.example')

  const { token: revoked } = await createAccount(authority, { role: 'lab' })
  await api.call('/v1/keys/rotate', { token: revoked, json: { revoke_old: true } })

  const [spp, sppKey] = [sppAt(api.url), generateKey()]
  const publisher = await spp.publisher('news.example', undefined, signerOf(sppKey))
  const [article, deleted] = [await publisher.publish('article'), await publisher.publish('deleted')]
  const { artifact_hash } = await publisher.client.delete(deleted.signed.artifact.id)
  await spp.proved(artifact_hash, 'deleted')
  await settled(sandbox)
  const records = [kept, withdrawn, withdrawal, rotated]
  return { records, beforeWithdrawal, revoked, sppKey, articleId: article.signed.artifact.id }
}

type History = Awaited<ReturnType<typeof makeHistory>>

async function saveReplies(sandbox: Sandbox, { records, beforeWithdrawal, articleId }: History) {
  const api = clientOf(sandbox)
  const wanted: Omit<SavedReply, 'body'>[] = [
    ...records.flatMap(({ submission_id, batch_id }) => [
      { path: `/v1/optouts/${submission_id}`, as: 'publisher' as const },
      { path: `/v1/public/optouts/${submission_id}/verify` },
      { path: `/v1/public/batches/${batch_id}` },
    ]),
    ...NAMES.map((name) => ({ path: `/v1/lookup?domain=${name}`, as: 'lab' as const })),
    { path: '/v1/lookup?domain=withdrawn.example&include_withdrawn=true', as: 'lab' },
    { path: '/v1/lookup?domain=nothing.example&proof=true', as: 'lab' },
    { path: '/v1/optouts', as: 'publisher' },
    ...['registry-key', 'registry-key/history', 'log', 'feed'].map((path) => ({ path: `/v1/public/${path}` })),
    ...[pathOf(articleId), '/v1/artifacts?q=article', '/ct/sth'].map((path) => ({ path })),
  ]
  const replies: SavedReply[] = [{ path: '/v1/lookup?domain=withdrawn.example', as: 'lab', body: beforeWithdrawal }]
  for (const { path, as } of wanted) {
    const { status, body, text } = await api[as ?? 'call'](path)
    if (status !== 200) throw new Error(`${path}: ${text}`)
    replies.push({ path, as, body })
  }
  return replies
}

/** What a lab keeps. */
async function labFiles({ access }: Sandbox, key: string) {
  const options = { url: access.url, token: access.lab_token, key, gateway: access.gateway_url, network: 'sandbox' }
  const chain = createAuditChain({ trainingRunId: 'stored' })
  let auditLog = ''
  const logging: CheckOptions = {
    proof: true,
    onReply(looked) {
      auditLog += chain.lookup(looked)
    },
  }
  await createSdk(options).checker(logging).check(NAMES)
  return { auditLog, head: chain.head() as string, copy: (await syncCopy(options)).copy }
}

async function make(resources: Resources, target: URL) {
  const data = await mkdtemp(join(tmpdir(), 'akaeon-release-'))
  resources.add({ stop: () => rm(data, { recursive: true, force: true }) })
  await writeFile(join(data, MASTER_KEY_FILE), MASTER_KEY)
  const first = resources.add(await startSandbox({ data, port: '0', env: ENV }))
  const history = await makeHistory(resources, first)
  await first.stop()

  // With a window this long, the next batch stays open.
  const env = { ...ENV, BATCH_INTERVAL: '90d' }
  const sandbox = resources.add(await startSandbox({ data, port: new URL(first.access.url).port, env }))
  const [api, { access, deps }] = [clientOf(sandbox), sandbox]
  const pending = (await api.submit('pending.example')).body
  const unsealed_id = await api.prove(api.submit('unsealed.example'))
  await until(
    'a leaf',
    async () => (await deps.database`select from leaves where submission_id = ${unsealed_id}`).length,
  )
  await settled(sandbox)
  const [replies, lab] = [await saveReplies(sandbox, history), await labFiles(sandbox, first.publicKey)]
  await sandbox.stop()

  const sql = connectPostgres(resources.add(await startPostgres(data, createLog('error'))).url, 1)
  const database = await dump(sql).finally(() => sql.end())
  const manifest: Manifest = {
    warning: 'Every key and token here is a test one, made for a sandbox. None protects anything.',
    stopped_at: new Date().toISOString(),
    url: access.url,
    gateway_url: access.gateway_url,
    first_key: first.publicKey,
    test_master_key: MASTER_KEY,
    test_wallet: await readFile(join(data, 'wallet.json'), 'utf8'),
    test_tokens: { publisher: access.publisher_token, lab: access.lab_token, revoked_lab: history.revoked },
    test_webhook_secret: access.webhook_secret,
    test_spp_key: history.sppKey,
    pending_id: pending.submission_id,
    unsealed_id,
    audit_head: lab.head,
  }
  await mkdir(target, { recursive: true })
  const write = (name: string, content: string | Uint8Array) => writeFile(new URL(name, target), content)
  await write(FILES.manifest, `${JSON.stringify(manifest, null, 2)}\n`)
  await write(FILES.database, `${JSON.stringify(database, null, 1)}\n`)
  await write(FILES.replies, `[\n${replies.map((reply) => JSON.stringify(reply)).join(',\n')}\n]\n`)
  await write(FILES.auditLog, lab.auditLog)
  await write(FILES.copy, lab.copy)
  await copyFile(join(data, FILES.chain), new URL(FILES.chain, target))
  return {}
}

const { version } = JSON.parse(await readFile(new URL('../../package.json', import.meta.url), 'utf8'))
const made = await withResources((resources) => make(resources, new URL(`${version}/`, import.meta.url)))
await made.stop()
console.log(`Stored test/releases/${version}.`)
