// An operator's commands. They work on the database, beside a running registry.
import { SANDBOX_NETWORK } from '../../infra/brand.ts'
import { OperatorError } from '../../infra/errors.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { newestHead } from '../../infra/postgres/spp/log.ts'
import { allPeers, deletePeer } from '../../infra/postgres/spp/peers.ts'
import { listPeer } from '../../infra/spp/peers.ts'
import { fillLog, restartLog } from '../../infra/spp/recovery.ts'
import { reconcile } from '../../infra/spp/standing.ts'
import { webhookUrlProblem } from '../../infra/webhooks/guard.ts'
import { rawKey } from '../../schemas/spp/fields.ts'
import { urlArgument } from '../arguments.ts'
import { type Target, withDeployment } from '../deployment.ts'
import { show } from '../output.ts'
import { logCopy, readJsonFile } from './files.ts'

/** As `akaeon init` prints it, or as registry.json has it. */
function keyArgument(text: string): string {
  const key = rawKey.safeParse(text.trim().replaceAll('+', '-').replaceAll('/', '_').replace(/=$/, '')).data
  if (!key) throw new OperatorError('--key must be 32 bytes in base64 or base64url')
  return key
}

export const addPeer = (address: string, options: Target & { key: string[]; agreement?: string }) =>
  withDeployment(options, async ({ database, realm }) => {
    const peer = {
      url: urlArgument('the peer', address),
      keys: options.key.map(keyArgument),
      agreement: options.agreement ?? null,
    }
    const problem = webhookUrlProblem(peer.url, realm.network === SANDBOX_NETWORK ? 'loopback' : 'public')
    if (problem) throw new OperatorError(`the peer's URL ${problem}`)
    await listPeer(database, peer)
    show(peer, options)
  })

export const listPeers = (options: Target) =>
  withDeployment(options, async ({ database }) => {
    const peers = await allPeers(database)
    show(
      peers.map(({ url, keys, agreement, reached, report }) => ({ url, keys, agreement, reached, last_pull: report })),
      options,
    )
  })

export const removePeer = (address: string, options: Target) =>
  withDeployment(options, async ({ database }) => {
    const url = urlArgument('the peer', address)
    if (!(await deletePeer(database, url))) throw new OperatorError(`${url} is not a peer`)
    show({ removed: url }, options)
  })

export const status = (options: Target) =>
  withDeployment(options, async ({ database }) => {
    const { size, epoch, halted } = await inTransaction(database, reconcile)
    const head = await newestHead(database, 'anchored')
    const advice = 'Run `akaeon spp log fill` with a copy of the log, or else `akaeon spp log restart`.'
    const anchored = { anchored_size: head?.statement.tree_size ?? 0, anchor: head?.tx_id ?? null }
    show({ size, epoch, ...anchored, halted }, options, halted ? advice : undefined)
  })

export async function fill(file: string, options: Target): Promise<void> {
  const { entries } = await readJsonFile(file, logCopy)
  show(await withDeployment(options, ({ database }) => fillLog(database, entries)), options)
}

export const restart = (options: Target & { confirm?: string }) =>
  withDeployment(options, async ({ database, realm }) => {
    if (options.confirm !== realm.network) {
      throw new OperatorError(`whoever holds an earlier head will see a fork: give --confirm ${realm.network} to go on`)
    }
    show(await restartLog(database), options)
  })
