// One history of Arweave, with its own clock, and the cases that are judged against its final state.
import type { Tag } from '../../core/arweave/tags.ts'
import { toBase64url, utf8 } from '../../core/bytes.ts'
import type { SigningKey } from '../../core/signing.ts'
import { MINUTE, SECOND, toTimestamp } from '../../core/time.ts'
import type { Anchor } from '../../schemas/evidence.ts'
import { type EvidenceCase, expected, type GatewayState, type Gateways, type Options, type Outcome } from '../format.ts'
import { realm, v1 } from './keys.ts'
import { noise, ownWallet, type Wallet } from './wallets.ts'

export type Library = Gateways & { topic: string; serial: number; cases: EvidenceCase[] }
export type Sending = { wallet?: Wallet; turbo?: boolean; saltLength?: number; addressed?: boolean; pending?: boolean }
type Asking = Partial<Omit<Options, 'trusted_keys'>> & { pinned?: SigningKey[]; gateway?: Scene | null }

export const HTML_PAGE = '<!doctype html><title>Please wait</title>'

export class Scene {
  readonly name: string
  readonly state: GatewayState
  private readonly library: Library
  private clock: number

  constructor(library: Library, name: string, parent?: Scene) {
    this.library = library
    this.name = `${library.topic}/${name}`
    this.clock = parent?.clock ?? Date.parse('2026-05-11T14:00:00Z')
    this.state = structuredClone(parent?.state) ?? { uploads: [], replies: {}, down: false }
    if (library.gateways[this.name]) throw new Error(`there are two gateways named ${this.name}`)
    library.gateways[this.name] = this.state
  }

  now(offsetMs = 0): string {
    return toTimestamp(this.clock + offsetMs)
  }

  wait(ms: number): void {
    this.clock += ms
  }

  newId(): string {
    return `01JTEST${String(++this.library.serial).padStart(19, '0')}`
  }

  /** A history that is the same so far, and goes its own way. */
  fork(name: string): Scene {
    return new Scene(this.library, name, this)
  }

  /** A fork whose gateway gives this reply to one path, or with "*" to all. */
  answering(name: string, path: string, status: number, body: unknown): Scene {
    const scene = this.fork(name)
    scene.state.replies[path] = { status, body: typeof body === 'string' ? body : JSON.stringify(body) }
    return scene
  }

  down(): Scene {
    const scene = this.fork('down')
    Object.assign(scene.state, { uploads: [], down: true })
    return scene
  }

  upload({ arweave_tx_id }: Anchor) {
    const upload = this.library.uploads[arweave_tx_id]
    if (!upload) throw new Error(`nothing was uploaded as ${arweave_tx_id}`)
    return upload
  }

  /** Uploads a document and mines it, a minute later, in a block of its own. */
  publish(document: unknown, tags: Tag[], sending: Sending = {}): Anchor {
    const { wallet = ownWallet, saltLength = 32, addressed = false } = sending
    const [body, seed] = [JSON.stringify(document), `${this.library.topic} ${this.newId()}`]
    const content = { body: utf8(body), tags, seed, saltLength, addressed }
    const header = sending.turbo ? null : wallet.transaction(content)
    const item = sending.turbo ? wallet.dataItem(content) : undefined
    const id = (header?.id ?? item?.id) as string
    this.wait(MINUTE)
    const height = 1_900_000 + this.state.uploads.push(id)
    const block = { id: toBase64url(noise(`block ${seed}`, 48)), height, timestamp: this.clock / SECOND }
    this.library.uploads[id] = { owner: wallet.address, tags, block: sending.pending ? null : block, body, header }
    return {
      arweave_tx_id: id,
      arweave_url: `https://gateway.invalid/${id}`,
      arweave_block_height: height,
      arweave_block_hash: block.id,
      arweave_block_timestamp: this.now(),
      anchored_at: this.now(),
      final: true,
      ...(item && { data_item_header: toBase64url(item.header) }),
    }
  }

  /** Adds a case. Evidence that is a string is the text of the file. */
  expect(outcome: Outcome, name: string, evidence: unknown, asking: Asking = {}): void {
    const { pinned = [v1], gateway = this, ...options } = asking
    this.library.cases.push({
      name,
      expect: expected(outcome),
      options: { ...realm, trusted_keys: pinned.map(({ publicKey }) => publicKey), ...options },
      gateway: gateway?.name ?? null,
      ...(typeof evidence === 'string' ? { evidence_text: evidence } : { evidence }),
    })
  }
}

/** A copy with the fields at these dotted paths replaced. `undefined` removes one. */
export function edited<T>(value: T, changes: Record<string, unknown>): T {
  const copy = JSON.parse(JSON.stringify(value))
  for (const [path, replacement] of Object.entries(changes)) {
    const keys = path.split('.')
    const last = keys.pop() as string
    keys.reduce((parent, key) => parent[key], copy)[last] = replacement
  }
  return copy
}
