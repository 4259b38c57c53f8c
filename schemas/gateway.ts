// What an Arweave gateway must answer before we believe it.
import { z } from 'zod'
import { arweaveId, base64url, blockHash, count } from './primitives.ts'

export const winston = z.string().regex(/^[0-9]{1,30}$/, 'must be a whole number of winston')
const unixSeconds = count.max(253_402_300_799)

export const transactionHeader = z.object({
  format: z.literal(2),
  id: arweaveId,
  last_tx: base64url,
  owner: base64url,
  tags: z.array(z.object({ name: base64url, value: base64url })).max(128),
  target: base64url,
  quantity: winston,
  reward: winston,
  data_size: z.string().regex(/^[0-9]{1,20}$/),
  data_root: base64url,
  signature: base64url,
})
export type TransactionHeader = z.infer<typeof transactionHeader>

export const transactionStatus = z.object({
  block_height: count,
  block_indep_hash: blockHash,
  number_of_confirmations: count,
})

export const block = z.object({ indep_hash: blockHash, height: count, timestamp: unixSeconds })
export const networkInfo = z.object({ height: count })

const indexedTransaction = z.object({
  id: arweaveId,
  owner: z.object({ address: z.string() }),
  block: z.object({ id: blockHash, height: count, timestamp: unixSeconds }).nullish(),
})

export const transactionsPage = z.object({
  errors: z.array(z.unknown()).max(0, 'the query failed').nullish(),
  data: z.object({
    transactions: z.object({
      pageInfo: z.object({ hasNextPage: z.boolean() }),
      edges: z.array(z.object({ cursor: z.string(), node: indexedTransaction })),
    }),
  }),
})
