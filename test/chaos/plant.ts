// Breaks each promise on purpose, in the running system, to show that the checker can fail.
import { utf8 } from '../../core/bytes.ts'
import { canonicalJson } from '../../core/canonical-json.ts'
import { signBatch } from '../../core/records.ts'
import { directUploader } from '../../infra/arweave/direct.ts'
import { createGateways } from '../../infra/arweave/gateways.ts'
import { parseWallet, type Wallet } from '../../infra/arweave/wallet.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { until } from '../support/wait.ts'
import type { Scene } from './faults.ts'
import type { History } from './history.ts'
import { get } from './http.ts'

/** Returns, for each promise, what the checker's findings must mention. */
export async function plantBreaches(scene: Scene): Promise<string[][]> {
  const { workload, history, gateway, realm, keyring, apiUrls, env } = scene
  const { sql } = scene.postgres
  const [one, other] = await sql`
    select submission_id as id, domain, batch_id, body, sending_at, visible_at
    from standing_optouts join leaves using (submission_id) join batches on batches.id = batch_id join documents using (id)
    order by submission_id limit 2`

  // 1. A submission whose work is lost.
  const lost = await workload.open('/v1/optouts', workload.publishers[0], {
    domain: 'lost.example',
    policy: 'no-training',
    scope: 'domain',
  })
  await sql`update submissions set dns_round = -1, state = 'failed' where id = ${lost.submission_id}`
  workload.note(lost, 'proven', false)

  const artifact = history.artifacts.find(({ isDeleted }) => !isDeleted) as History['artifacts'][number]
  artifact.isDeleted = true // As if a deletion had been acknowledged and lost.

  // 2 and 4. A second root for a batch, sent past the anchorer at a price above the cap.
  const forged = { ...JSON.parse(one.body), merkle_root_sha256_hex: '0'.repeat(64) }
  const payload = await inTransaction(sql, async (tx) => signBatch(await keyring.current(tx), realm, forged))
  const uploader = directUploader(createGateways([gateway.url], 30_000), parseWallet(env.ARWEAVE_WALLET) as Wallet, 1)
  const upload = await uploader.sign(utf8(canonicalJson(payload)), [], {
    price: 6n * 10n ** 11n,
    balance: 0n,
    microUsd: 0,
  })
  await uploader.send(upload)
  await until('it to be mined', () => gateway.transactions().find(({ id }) => id === upload.tx_id)?.height)
  const [unheard] = history.webhooks.keys()
  history.webhooks.delete(unheard)

  // 3. A batch that lookups forget for a moment.
  await sql`update documents set sending_at = null where id = ${one.batch_id}`
  history.replies.push(await get(`${apiUrls[0]}/v1/lookup?domain=${one.domain}`, workload.lab))
  await sql`update documents set sending_at = ${one.sending_at} where id = ${one.batch_id}`

  // 5. A damaged row in the view.
  await sql`update lookup_view set leaf_hash = sha256('') where submission_id = ${other.id}`

  return [
    [lost.submission_id, `artifact ${artifact.id} is served`],
    [`batch ${one.batch_id} has two roots`, `a bundle of ${other.id} is invalid`, 'the monitor finds FORKED_LOG'],
    [`"no opt-outs" was signed for ${one.domain}`, `gives another answer for ${one.domain}`],
    [`transaction ${upload.tx_id} cost`, `the webhook of ${unheard}`],
    [`the mirror differs at optouts/${other.id}`, `the rebuilt view differs at ${other.id}`],
  ]
}
