// Signs with the `arweave` package, so that core/ and the sandbox's gateway are checked against code that is not ours.
import Arweave from 'arweave'
import deepHashModule from 'arweave/node/lib/deepHash.js'
import type { Tag } from '../../../core/arweave/tags.ts'
import { concat, fromBase64url, toBase64url, utf8 } from '../../../core/bytes.ts'
import { sha256 } from '../../../core/hash.ts'

export type Terms = { last_tx: string; reward: string }
type Data = string | Uint8Array
export type Wallet = {
  address: string
  transaction(data: Data, terms: Terms, tags?: Tag[]): Promise<{ id: string; json: string }>
  dataItem(data: Data, tags?: Tag[], tagCount?: number): Promise<{ id: string; header: Uint8Array; bytes: Uint8Array }>
}

const arweave = Arweave.init({})
// The module is CommonJS, and loaders differ on where its default export ends up.
const deepHash = typeof deepHashModule === 'function' ? deepHashModule : deepHashModule.default

function avroLong(value: number): Uint8Array {
  const bytes: number[] = []
  let rest = value * 2
  for (; rest >= 0x80; rest >>= 7) bytes.push((rest & 0x7f) | 0x80)
  return Uint8Array.of(...bytes, rest)
}

function avroTags(tags: Tag[]): Uint8Array {
  const fields = tags.flatMap(({ name, value }) => [utf8(name), utf8(value)])
  const encoded = fields.flatMap((field) => [avroLong(field.length), field])
  return tags.length === 0 ? new Uint8Array() : concat(avroLong(tags.length), ...encoded, avroLong(0))
}

function littleEndian64(value: number): Uint8Array {
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64LE(BigInt(value))
  return bytes
}

/** Slow without the text of a wallet file: it then makes an RSA-4096 key. */
export async function newWallet(json?: string): Promise<Wallet> {
  const jwk = json ? JSON.parse(json) : await arweave.wallets.generate()
  return {
    address: await arweave.wallets.jwkToAddress(jwk),
    async transaction(data, terms, tags = []) {
      const transaction = await arweave.createTransaction({ data, ...terms }, jwk)
      for (const { name, value } of tags) transaction.addTag(name, value)
      await arweave.transactions.sign(transaction, jwk)
      return { id: transaction.id, json: JSON.stringify(transaction) }
    },
    // ANS-104 §1.3 and §2, with no target and no anchor.
    async dataItem(data, tags = [], tagCount = tags.length) {
      const body = typeof data === 'string' ? utf8(data) : data
      const [owner, encoded, none] = [fromBase64url(jwk.n), avroTags(tags), new Uint8Array()]
      const digest = await deepHash([utf8('dataitem'), utf8('1'), utf8('1'), owner, none, none, encoded, body])
      const signature = await Arweave.crypto.sign(jwk, digest)
      const sizes = [littleEndian64(tagCount), littleEndian64(encoded.length)]
      const header = concat(Uint8Array.of(1, 0), signature, owner, Uint8Array.of(0, 0), ...sizes, encoded)
      return { id: toBase64url(sha256(signature)), header, bytes: concat(header, body) }
    },
  }
}
