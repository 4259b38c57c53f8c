// Breaks each promise on purpose, in the running system, to show that the checker can fail.
import { utf8 } from '../../core/bytes.ts'
import { canonicalJson } from '../../core/canonical-json.ts'
import { signBatch } from '../../core/records.ts'
import { directUploader } from '../../infra/arweave/direct.ts'
import { createGateways } from '../../infra/arweave/gateways.ts'
import { parseWallet, type Wallet } from '../../infra/arweave/wallet.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { until } from '../support/wait.ts'
import { noteBudget } from './budget.ts'
import { PER_DOCUMENT_CAP_USD, USD_PER_AR } from './cluster.ts'
import type { Scene } from './faults.ts'
import type { Accepted, History } from './history.ts'
import { get } from './http.ts'

/** Returns, for each promise, what the checker's findings must mention. */
export async function plantBreaches(scene: Scene): Promise<string[][]> {
  const { workload, history, gateway, realm, keyring, apiUrls, env } = scene
  const { sql, mirror } = scene.postgres
  const [one, other] = await sql`
    select submission_id as id, domain, batch_id, body, sending_at, visible_at
    from standing_optouts join leaves using (submission_id) join batches on batches.id = batch_id join documents using (id)
    order by submission_id limit 2`

  // 1. A submission whose work is lost.
  const terms = { domain: 'lost.example', policy: 'no-training', scope: 'domain' } as const
  const lost = await workload.open('/v1/optouts', workload.publishers[0], terms)
  await sql`update submissions set dns_round = -1, state = 'failed' where id = ${lost.submission_id}`
  workload.note(lost, terms, 'proven', false)

  const altered = history.accepted.find(({ id }) => id === one.id) as Accepted
  altered.scope = altered.scope === 'domain' ? 'subdomain' : 'domain' // As if the registry had signed other terms.
  altered.withdraws = other.id // And as if a withdrawal had had no effect.

  const artifact = history.artifacts.find(({ isDeleted }) => !isDeleted) as History['artifacts'][number]
  artifact.isDeleted = true // As if a deletion had been acknowledged and lost.

  // 2 and 4. A second root for a batch, sent past the anchorer at a price above the cap and the budget.
  const forged = { ...JSON.parse(one.body), merkle_root_sha256_hex: '0'.repeat(64) }
  const payload = await inTransaction(sql, async (tx) => signBatch(await keyring.current(tx), realm, forged))
  const uploader = directUploader(createGateways([gateway.url], 30_000), parseWallet(env.ARWEAVE_WALLET) as Wallet, 1)
  const budget = Number(env.ANCHORING_DAILY_BUDGET_USD)
  const upload = await uploader.sign(utf8(canonicalJson(payload)), [], {
    price: BigInt(Math.ceil(((PER_DOCUMENT_CAP_USD + budget) / USD_PER_AR) * 1e12)),
    balance: 0n,
    microUsd: 0,
  })
  await uploader.send(upload)
  await until('it to be mined', () => gateway.transactions().find(({ id }) => id === upload.tx_id)?.height)
  await noteBudget(scene)
  const [unheard] = history.webhooks
  history.webhooks.delete(unheard)

  // 3. A batch that lookups forget for a moment.
  await sql`update documents set sending_at = null where id = ${one.batch_id}`
  history.replies.push(await get(`${apiUrls[0]}/v1/lookup?domain=${one.domain}`, workload.lab))
  await sql`update documents set sending_at = ${one.sending_at} where id = ${one.batch_id}`

  // 5. A damaged row in the view, and a damaged tile and batch in the mirror.
  await mirror`update tiles set hashes = overlay(hashes placing sha256('') from 1) where tree = 'log' and level = 0`
  await mirror`update batches set started_at = started_at - interval '1 second' where id = ${one.batch_id}`
  await sql`update lookup_view set leaf_hash = sha256('') where submission_id = ${other.id}`

  return [
    [
      lost.submission_id,
      `artifact ${artifact.id} is served`,
      `record ${one.id} is not what was submitted`,
      `record ${other.id} ends as anchored`,
    ],
    [`batch ${one.batch_id} has two roots`, `a bundle of ${other.id} is invalid`, 'the monitor finds FORKED_LOG'],
    [`"no opt-outs" was signed for ${one.domain}`, `gives another answer for ${one.domain}`],
    [`transaction ${upload.tx_id} cost`, `under a budget of $${budget}`, `the webhook of ${unheard}`],
    [
      `the mirror differs at optouts/${other.id}`,
      `the rebuilt view differs at ${other.id}`,
      'the mirror differs at log/tile/0/000',
      `the mirror differs at batches/${one.batch_id}`,
    ],
  ]
}
