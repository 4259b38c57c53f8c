// The blocks, and the transactions in them or waiting for one.
import { randomBytes } from 'node:crypto'
import type { Tag } from '../../../core/arweave/tags.ts'
import { SECOND } from '../../../core/time.ts'
import type { TransactionHeader } from '../../../schemas/gateway.ts'
import { openJournal } from '../journal.ts'
import { Refusal } from '../refusal.ts'

/** `owner` is the wallet's address and `data` the body in base64url. */
export type Upload = { id: string; owner: string; tags: Tag[]; data: string } & (
  | { kind: 'transaction'; header: TransactionHeader }
  | { kind: 'data_item' }
)
export type Block = { hash: string; height: number; timestamp: number; ids: string[] }
export type Entry = Upload & { sequence: number; block?: Block }

type Change =
  | { type: 'upload'; upload: Upload }
  | { type: 'repeat' | 'forget'; id: string }
  | { type: 'block'; block: Block }
  | { type: 'rewind'; height: number }

export type Chain = {
  tip(): Block
  blockAt(height: number): Block | undefined
  blockByHash(hash: string): Block | undefined
  anchor(): string
  isValidAnchor(hash: string): boolean
  find(id: string): Entry | undefined
  /** Pending and mined, in order of arrival. */
  entries(): Entry[]
  posts(id: string): number
  /** Stores a new upload, or counts a repeat. */
  accept(upload: Upload): void
  /** Whether another block would change anything that a client waits for. */
  isBusy(): boolean
  /** A client whose upload was refused may be waiting for blocks to pass before it signs anew. */
  keepBusy(): void
  mine(blocks: number): void
  drop(id: string): void
  orphan(id: string, requeue: boolean): void
  close(): void
}

const ANCHOR_DEPTH = 6
const ANCHOR_LIFETIME = 50
const SETTLED_CONFIRMATIONS = 60

export const bodyOf = ({ data }: Upload): Uint8Array<ArrayBuffer> => new Uint8Array(Buffer.from(data, 'base64url'))

export function openChain(folder: string | undefined): Chain {
  const blocks: Block[] = []
  const byHash = new Map<string, Block>()
  const entries = new Map<string, Entry>()
  const pending = new Set<string>()
  const posts = new Map<string, number>()
  let sequence = 0
  let busyUntil = 0

  const countPost = (id: string): void => void posts.set(id, (posts.get(id) ?? 0) + 1)

  function place(ids: string[], block: Block | undefined): void {
    for (const id of ids) {
      const entry = entries.get(id)
      if (entry) entry.block = block
      if (block) pending.delete(id)
      else pending.add(id)
    }
  }

  function apply(change: Change): void {
    switch (change.type) {
      case 'upload':
        entries.set(change.upload.id, { ...change.upload, sequence: sequence++ })
        pending.add(change.upload.id)
        countPost(change.upload.id)
        break
      case 'repeat':
        countPost(change.id)
        break
      case 'forget':
        entries.delete(change.id)
        pending.delete(change.id)
        break
      case 'block':
        blocks.push(change.block)
        byHash.set(change.block.hash, change.block)
        place(change.block.ids, change.block)
        break
      case 'rewind':
        for (const block of blocks.splice(change.height)) {
          byHash.delete(block.hash)
          place(block.ids, undefined)
        }
    }
  }

  /** `count` blocks from `height` up, with `ids` in the first. */
  function newBlocks(height: number, count: number, ids: string[]): Change[] {
    const timestamp = Math.max(Math.floor(Date.now() / SECOND), blocks.at(-1)?.timestamp ?? 0)
    return Array.from({ length: count }, (_, index) => {
      const hash = randomBytes(48).toString('base64url')
      return { type: 'block', block: { hash, height: height + index, timestamp, ids: index === 0 ? ids : [] } }
    })
  }

  function known(id: string): Entry {
    const entry = entries.get(id)
    if (!entry) throw new Refusal(404, `the gateway has no transaction ${id}`)
    return entry
  }

  const journal = openJournal(folder, 'gateway.jsonl', apply)
  if (blocks.length === 0) journal.commit(newBlocks(0, ANCHOR_DEPTH + 1, []))

  return {
    tip: () => blocks.at(-1) as Block,
    blockAt: (height) => blocks[height],
    blockByHash: (hash) => byHash.get(hash),
    anchor: () => (blocks.at(-1 - ANCHOR_DEPTH) as Block).hash,
    isValidAnchor: (hash) => (byHash.get(hash)?.height ?? -Infinity) >= blocks.length - ANCHOR_LIFETIME,
    find: (id) => entries.get(id),
    entries: () => [...entries.values()],
    posts: (id) => posts.get(id) ?? 0,
    accept: (upload) =>
      journal.commit([entries.has(upload.id) ? { type: 'repeat', id: upload.id } : { type: 'upload', upload }]),
    isBusy: () =>
      pending.size > 0 ||
      blocks.length < busyUntil ||
      blocks.slice(1 - SETTLED_CONFIRMATIONS).some(({ ids }) => ids.length > 0),
    keepBusy() {
      busyUntil = blocks.length + ANCHOR_LIFETIME
    },
    mine: (count) => journal.commit(newBlocks(blocks.length, count, [...pending])),
    drop(id) {
      if (known(id).block) throw new Refusal(409, `${id} is in a block already: orphan it instead`)
      journal.commit([{ type: 'forget', id }])
    },
    orphan(id, requeue) {
      const { block } = known(id)
      if (!block) throw new Refusal(409, `${id} is in no block yet: drop it instead`)
      const forget: Change[] = requeue ? [] : [{ type: 'forget', id }]
      const fork = newBlocks(block.height, blocks.length - block.height, [])
      journal.commit([{ type: 'rewind', height: block.height }, ...forget, ...fork])
    },
    close: journal.close,
  }
}
