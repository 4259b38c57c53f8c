// An Arweave gateway and Turbo on one loopback port. It checks what is posted, mines it, and fails on request.
import type { HttpBindings } from '@hono/node-server'
import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { z } from 'zod'
import type { Tag } from '../../../core/arweave/tags.ts'
import { winston } from '../../../schemas/gateway.ts'
import { listen } from '../../listen.ts'
import type { Log } from '../../log.ts'
import type { Stoppable } from '../../loops.ts'
import { checked, Refusal } from '../refusal.ts'
import { bodyOf, type Chain, openChain } from './chain.ts'
import { createFaults, type Fault, type Faults, gatewayFault } from './faults.ts'
import { graphqlRoutes } from './graphql.ts'
import { layer1Routes } from './layer1.ts'
import { defaultTariff, type Tariff } from './tariff.ts'
import { turboRoutes } from './turbo.ts'

export { type Fault, gatewayFault }

export type GatewayOptions = {
  /** Where the chain is kept. Faults, the price and the balance are not kept. */
  folder?: string
  port?: number
  /** 0 leaves all mining to `mine()`. */
  blockIntervalMs?: number
  log?: Log
}

type SandboxTransaction = {
  id: string
  kind: 'transaction' | 'data_item'
  /** The wallet's address. */
  owner: string
  tags: Tag[]
  body: Uint8Array
  height: number | undefined
  /** How often it was uploaded and not refused, before a drop or an orphaning too. */
  posts: number
}

export type SandboxGateway = Stoppable & {
  url: string
  port: number
  /** The first block takes all that is pending. */
  mine(blocks?: number): void
  /** Pauses or resumes the mining that happens by itself. */
  setMining(on: boolean): void
  /** Forgets a pending transaction. */
  drop(txId: string): void
  /** Replaces its block and all above with empty ones. Their other transactions are pending again. */
  orphan(txId: string, options?: { requeue?: boolean }): void
  fault(fault: Fault): void
  clearFaults(): void
  setBalance(winc: string): void
  setPrice(winstonPerByte: number): void
  /** All that are pending or mined, oldest first. */
  transactions(): SandboxTransaction[]
}

const DRAIN_MS = 500
const blockCount = z.number().int().min(1).max(10_000)

function gatewayApp(chain: Chain, tariff: Tariff, faults: Faults, log?: Log): Hono<{ Bindings: HttpBindings }> {
  const openToBrowsers = cors({ allowMethods: ['GET', 'HEAD', 'POST'] })
  return new Hono<{ Bindings: HttpBindings }>()
    .use((c, next) => (c.req.method === 'POST' && c.req.path !== '/graphql' ? next() : openToBrowsers(c, next)))
    .use(faults.middleware)
    .route('/', turboRoutes(chain, tariff))
    .route('/', graphqlRoutes(chain))
    .route('/', layer1Routes(chain, tariff))
    .notFound((c) => c.text('Not Found.', 404))
    .onError((err, c) => {
      if (err instanceof Refusal) return c.text(err.message, err.status)
      log?.error({ err }, `the sandbox gateway failed on ${c.req.path}`)
      return c.text('Internal Server Error', 500)
    })
}

export async function startGateway(options: GatewayOptions = {}): Promise<SandboxGateway> {
  const { folder, port = 0, blockIntervalMs = 500, log } = options
  const chain = openChain(folder)
  const tariff = defaultTariff()
  const faults = createFaults()
  const app = gatewayApp(chain, tariff, faults, log)
  const listener = await listen(app.fetch, '127.0.0.1', port, DRAIN_MS).catch((error) => {
    chain.close()
    throw error
  })

  let mining = true
  function mineIfBusy(): void {
    try {
      if (mining && chain.isBusy()) chain.mine(1)
    } catch (err) {
      log?.warn({ err }, 'the sandbox gateway could not store a block and will try again')
    }
  }
  const miner = blockIntervalMs > 0 ? setInterval(mineIfBusy, blockIntervalMs) : undefined

  return {
    url: listener.url,
    port: listener.port,
    mine: (blocks = 1) => chain.mine(checked(blockCount, blocks, 'blocks: ')),
    setMining(on) {
      mining = on
    },
    drop: chain.drop,
    orphan: (txId, { requeue = false } = {}) => chain.orphan(txId, requeue),
    fault: (fault) => faults.add(checked(gatewayFault, fault)),
    clearFaults: faults.clear,
    setBalance(winc) {
      tariff.balance = BigInt(checked(winston, winc, 'the balance '))
    },
    setPrice(winstonPerByte) {
      tariff.winstonPerByte = checked(z.number().min(0), winstonPerByte, 'the price: ')
    },
    transactions: () =>
      chain.entries().map((entry) => {
        const { id, kind, owner, tags, block } = entry
        return { id, kind, owner, tags, body: bodyOf(entry), height: block?.height, posts: chain.posts(id) }
      }),
    async stop() {
      clearInterval(miner)
      faults.release()
      await listener.stop()
      chain.close()
    },
  }
}
