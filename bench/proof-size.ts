// Measures the JSON size of a lookup's `proof` in a registry of a million records: npx tsx bench/proof-size.ts [records]
import { randomBytes } from 'node:crypto'
import { toBase64, toBase64url, toHex } from '../core/bytes.ts'
import { signCheckpoint } from '../core/log/checkpoint.ts'
import { INDEX_DEPTH, openIndex } from '../core/log/domain-index.ts'
import { logOrigin } from '../core/log/note.ts'
import { namesToProve } from '../core/log/prove.ts'
import type { SigningKey } from '../core/signing.ts'
import { toTimestamp } from '../core/time.ts'
import { APP, LIVE_GATEWAY, LIVE_NETWORK } from '../infra/brand.ts'
import { newId } from '../infra/ids.ts'
import { BATCHES_PER_CHECKPOINT } from '../processors/checkpointer.ts'
import { type IndexedRecord, type LookupProof, lookupProof } from '../schemas/evidence.ts'

const LIMIT_BYTES = 8000
const SAMPLES = 50_000
/** A data item's header with our tags, at most: the figure that the Turbo uploader budgets for. */
const ITEM_HEADER_BYTES = 1044 + 256

const size = Number(process.argv[2] ?? 1_000_000)
if (!Number.isSafeInteger(size) || size < 100) throw new RangeError('give a number of records, at least 100')

const realm = { app: APP, network: LIVE_NETWORK }
const now = toTimestamp(Date.now())
const hash = (): string => toHex(randomBytes(32))
const txId = toBase64url(randomBytes(32))

/** Each record is for a name of its own, which fills the buckets most. One in two is for a host of the name before. */
const nameOf = (n: number): string => `${n % 2 ? 'www.' : ''}publisher-${Math.floor(n / 2)}.example`
const record: IndexedRecord = { submission_id: newId(), leaf_hash: hash(), scope: 'subdomain' }
const histories = new Map(Array.from({ length: size }, (_, n) => [nameOf(n), [record]]))
const index = openIndex([])
index.add([...histories.keys()].map((domain) => ({ domain, record })))

// Only the length of a signature matters here.
const key: SigningKey = { version: 'v1', publicKey: toBase64(randomBytes(32)), sign: async () => randomBytes(64) }
const leaf_count = Math.floor(size / 10 / BATCHES_PER_CHECKPOINT)
const content = {
  issued_at: now,
  complete_through: now,
  log: { origin: logOrigin(realm, key.publicKey), size, root_sha256_hex: hash() },
  index: { depth: INDEX_DEPTH, root_sha256_hex: toHex(index.root()) },
  batches: Array.from({ length: BATCHES_PER_CHECKPOINT }, (_, n) => ({
    batch_id: newId(),
    log_start: size - (BATCHES_PER_CHECKPOINT - n) * leaf_count,
    leaf_count,
    merkle_root_sha256_hex: hash(),
    visible_at: now,
  })),
}
const first = await signCheckpoint(key, realm, { ...content, previous: undefined })
const previous = { checkpoint: { ...first, sequence: 99_998 }, txId }
const checkpoint = await signCheckpoint(key, realm, { ...content, previous })
const anchor = {
  arweave_tx_id: txId,
  arweave_url: `${LIVE_GATEWAY}/${txId}`,
  arweave_block_height: 2_000_000,
  arweave_block_hash: toBase64url(randomBytes(48)),
  arweave_block_timestamp: now,
  anchored_at: now,
  final: false,
  data_item_header: toBase64url(randomBytes(ITEM_HEADER_BYTES)),
}

function proofOf(name: string): LookupProof {
  const names = namesToProve([{ domain: name }]).map((domain) => ({
    domain,
    records: histories.get(domain) ?? [],
    ...index.prove(domain),
  }))
  return { checkpoint, anchor, names, later_records: [] }
}

const bytesOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value))
const longLabel = (n: number): string => String(n).padStart(63, 'x')
const kinds: Record<string, (n: number) => string> = {
  'no record': (n) => `www.unlisted-${n}.example`,
  'a record for the name and for its parent': (n) => nameOf((2 * n + 1) % size),
  'no record, three labels of 63 characters': (n) => [n, n, n].map(longLabel).join('.'),
}

console.log(`${size} records; checkpoint of ${BATCHES_PER_CHECKPOINT} batches, ${bytesOf(checkpoint)} bytes`)
console.log(`Turbo anchor, ${bytesOf(anchor)} bytes; each record of a name, ${bytesOf(record) + 1} bytes`)
for (const [kind, name] of Object.entries(kinds)) {
  lookupProof.parse(proofOf(name(0)))
  const sizes = Array.from({ length: SAMPLES }, (_, n) => bytesOf(proofOf(name(n)))).sort((a, b) => a - b)
  const worst = sizes.at(-1) as number
  console.log(`${kind}: median ${sizes[SAMPLES / 2]}, worst of ${SAMPLES} ${worst} bytes`)
  if (worst > LIMIT_BYTES) process.exitCode = 1
}
if (process.exitCode) console.error(`a proof is larger than ${LIMIT_BYTES} bytes`)
