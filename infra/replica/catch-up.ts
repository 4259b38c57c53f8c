// A database that came back from a backup cannot tell so by itself, and would sign a false "no opt-outs" or a second
// history. So every gap in the watermark puts the registry in doubt, and it signs nothing until it has compared itself
// with its wallets' transactions and with its mirrors, and has imported what it lacked.
import { type Gateway, GatewayError, readGateway } from '../../core/arweave/gateway.ts'
import { SECOND } from '../../core/time.ts'
import { createContext } from '../../core/verify/context.ts'
import { checkpointDue, feedDue, keysDue } from '../../schemas/events.ts'
import type { Realm } from '../../schemas/records.ts'
import { gatewayTransport } from '../arweave/transport.ts'
import { describeError, OperatorError } from '../errors.ts'
import { readCatalogs } from '../governance/documents.ts'
import { activeKey } from '../keys/keyring.ts'
import type { Log } from '../log.ts'
import { backoff, loop, type Stoppable, sleep } from '../loops.ts'
import { behindReason, markBehind, markCaughtUp } from '../postgres/catch-up.ts'
import { type Database, inTransaction } from '../postgres/client.ts'
import { halfImportedBatches } from '../postgres/imports.ts'
import { allKeys } from '../postgres/keys.ts'
import { enqueue, isScheduled } from '../postgres/outbox.ts'
import { advanceWatermark, isCaughtUp } from '../postgres/watermark.ts'
import type { Settings } from '../settings/settings.ts'
import { type FeedSource, type Follower, follow, isAhead } from './follow.ts'
import { importFromArweave, scanWallets } from './from-arweave.ts'
import { httpFeed } from './http-feed.ts'

type CatchUp = {
  database: Database
  realm: Realm
  log: Log
  gateways: string[]
  timeoutMs: number
  confirmations: number
  mirrors: FeedSource[]
  /** The wallet in the settings, which an empty database does not know. */
  wallet?: string
  /** Without these, the database's own key is the pinned one. */
  pinned?: string[]
}

export const catchUpFor = ({ realm, anchoring, mirrorUrls }: Settings, database: Database, log: Log): CatchUp => ({
  database,
  realm,
  log,
  gateways: anchoring.gateways,
  timeoutMs: anchoring.timeoutMs,
  confirmations: anchoring.confirmations,
  mirrors: mirrorUrls.map(httpFeed),
  wallet: anchoring.wallet?.address,
})

/** A source could not be asked, which says nothing about whether we are behind. */
class Unanswered extends Error {}

type EarlierTries = {
  /** The gateways that showed us behind: their silence is not made up for by one that knows less. */
  objectors: Set<string>
  /** What was found lacking. Stored again, it would hide the error that says why the import failed. */
  findings: Set<string>
}

const noTries = (): EarlierTries => ({ objectors: new Set(), findings: new Set() })

async function compareWith(options: CatchUp, gateway: Gateway, findings: Set<string>): Promise<number> {
  const { database, realm, log, pinned } = options
  const trustedKeys = pinned ?? [activeKey(await allKeys(database))?.public_key ?? '']
  const follower: Follower = {
    database,
    log,
    resumes: true,
    newContext: () => createContext({ ...realm, trustedKeys, gateway }),
  }
  const unanswered = (error: unknown): never => {
    throw new Unanswered(describeError(error), { cause: error })
  }

  async function behind(reason: string): Promise<void> {
    log.warn({ reason }, 'this database is behind, and signs nothing until it has caught up')
    const lastError = findings.has(reason) ? await behindReason(database) : null
    await markBehind(database, lastError ?? reason)
    findings.add(reason)
    if (!(await follower.newContext().trust()).catalog) {
      const advice = pinned
        ? 'check --key and --network'
        : 'if the database was lost, run `akaeon restore` on an empty one'
      throw new OperatorError(`${reason}, and no key catalog there starts from ${trustedKeys.join(', ')}: ${advice}`)
    }
  }

  let silentMirror: unknown
  for (const mirror of options.mirrors) {
    const unfinished = (await halfImportedBatches(database)).length > 0
    try {
      if (!unfinished && !(await isAhead(follower, mirror))) continue
    } catch (error) {
      silentMirror = error
      continue
    }
    try {
      await behind(`the mirror ${mirror.name} has documents that this database lacks`)
      await follow(follower, mirror)
    } catch (error) {
      // The next gateway can check the same documents.
      if (error instanceof GatewayError) unanswered(error)
      throw error
    }
  }

  // An imported catalog can name more wallets, and more can be mined meanwhile: look until nothing is new.
  for (;;) {
    const stored = (await readCatalogs(database)).flatMap(({ catalog }) => catalog.wallets)
    const chained = pinned ? ((await follower.newContext().trust()).catalog?.wallets ?? []) : []
    const wallets = [...new Set([...stored, ...chained, ...(options.wallet ? [options.wallet] : [])])]
    if (pinned && chained.length === 0) throw new OperatorError('the gateway has no key catalog for the pinned key')
    const scan = wallets.length > 0 ? await scanWallets(database, gateway, realm, wallets).catch(unanswered) : undefined
    const unknown = scan?.unsettled.filter(({ is_ours }) => !is_ours) ?? []
    const [unfinished] = await halfImportedBatches(database)
    if (!scan || (unknown.length === 0 && !unfinished))
      return silentMirror ? unanswered(silentMirror) : (scan?.settledHeight ?? 0)
    await behind(`the registry's wallets have ${unknown.length || 'some'} transactions that this database lacks`)
    await importFromArweave({ ...follower, gateway, confirmations: options.confirmations }, scan.unsettled)
    if (unknown.length === 0 && (await halfImportedBatches(database)).length > 0) {
      throw new OperatorError(`some records of batch ${unfinished} are missing: restore from a mirror`)
    }
  }
}

/** Asks every gateway that answers, since any one may lag. Throws unless the database is then up to date. */
export async function catchUp(options: CatchUp, { objectors, findings }: EarlierTries = noTries()): Promise<void> {
  const heights: number[] = []
  let silence: unknown
  for (const url of options.gateways) {
    try {
      heights.push(await compareWith(options, readGateway(gatewayTransport(url, options.timeoutMs)), findings))
      objectors.delete(url)
    } catch (error) {
      if (!(error instanceof Unanswered)) objectors.add(url)
      if (objectors.has(url)) throw error
      silence = error
    }
  }
  if (heights.length === 0) throw silence
  await inTransaction(options.database, async (tx) => {
    if (await behindReason(tx)) {
      await enqueue(tx, [
        checkpointDue({}),
        feedDue({}),
        ...((await isScheduled(tx, keysDue.subject)) ? [] : [keysDue({})]),
      ])
    }
    await advanceWatermark(tx) // Or the gap that it closes would put us in doubt again.
    await markCaughtUp(tx, Math.min(...heights))
  })
  findings.clear()
}

const START_UP_PATIENCE_MS = 3 * SECOND

/** Compares once at start, and again whenever the registry is in doubt. Resolves after the first try, or a short wait. */
export async function keepCaughtUp(options: CatchUp): Promise<Stoppable> {
  const { database, log } = options
  const earlier = noTries()
  let failures = 0
  let compared = false
  let tried = (): void => undefined
  const firstTry = new Promise<void>((resolve) => {
    tried = resolve
  })

  const watching = loop('catching up', log, async (stopping) => {
    const inDoubt = !(await isCaughtUp(database))
    if (compared && !inDoubt) return SECOND
    const stopped = new Promise<void>((resolve) => stopping.addEventListener('abort', () => resolve(), { once: true }))
    try {
      await Promise.race([catchUp(options, earlier), stopped])
      compared = true
      failures = 0
      return 0
    } catch (err) {
      // While the watermark has had no gap, a silent gateway is no reason to stop signing.
      if (inDoubt || !(err instanceof Unanswered)) {
        log[err instanceof Unanswered || err instanceof GatewayError ? 'warn' : 'error']({ err }, 'cannot catch up yet')
        await markBehind(database, describeError(err))
      }
      return backoff(++failures, SECOND / 4, inDoubt ? 5 * SECOND : 60 * SECOND)
    } finally {
      tried()
    }
  })
  await Promise.race([firstTry, sleep(START_UP_PATIENCE_MS)])
  return watching
}
