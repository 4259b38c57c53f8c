// Uploads are signed by the `arweave` package, so that core/ is not checked against itself.
import { createHash } from 'node:crypto'
import { createRequire } from 'node:module'
import Arweave from 'arweave'
import type { Tag } from '../../../core/arweave/tags.ts'
import { concat, fromBase64url, toBase64url, utf8 } from '../../../core/bytes.ts'

const arweave = Arweave.init({})
const deepHash: (fields: Uint8Array[]) => Promise<Uint8Array> = createRequire(import.meta.url)(
  'arweave/node/lib/deepHash.js',
).default

export type Wallet = {
  address: string
  transaction(data: Uint8Array, tags: Tag[], lastTx: string): Promise<{ id: string; json: string }>
  dataItem(data: Uint8Array, tags: Tag[]): Promise<{ id: string; header: Uint8Array }>
}

const uint64 = (n: number): Uint8Array => new Uint8Array(BigUint64Array.of(BigInt(n)).buffer)

/** An Avro long. One byte holds up to 63, which is enough for our tags. */
const avroLong = (n: number): Uint8Array => Uint8Array.of(n * 2)

function avroTags(tags: Tag[]): Uint8Array {
  const texts = tags.flatMap(({ name, value }) => [utf8(name), utf8(value)])
  return concat(avroLong(tags.length), ...texts.flatMap((text) => [avroLong(text.length), text]), avroLong(0))
}

/** Slow without the text of a wallet file: it then makes an RSA-4096 key. */
export async function newWallet(json?: string): Promise<Wallet> {
  const jwk = json ? JSON.parse(json) : await arweave.wallets.generate()
  return {
    address: await arweave.wallets.jwkToAddress(jwk),
    async transaction(data, tags, last_tx) {
      const transaction = await arweave.createTransaction({ data, last_tx, reward: '10000000000' }, jwk)
      for (const { name, value } of tags) transaction.addTag(name, value)
      await arweave.transactions.sign(transaction, jwk)
      return { id: transaction.id, json: JSON.stringify(transaction) }
    },
    // ANS-104 §1.3 and §2, with no target and no anchor.
    async dataItem(data, tags) {
      const [owner, none, encoded] = [fromBase64url(jwk.n), new Uint8Array(), avroTags(tags)]
      const fields = [utf8('dataitem'), utf8('1'), utf8('1'), owner, none, none, encoded, data]
      const signature = await arweave.crypto.sign(jwk, await deepHash(fields))
      const lengths = concat(uint64(tags.length), uint64(encoded.length))
      const header = concat(Uint8Array.of(1, 0), signature, owner, Uint8Array.of(0, 0), lengths, encoded)
      return { id: toBase64url(createHash('sha256').update(signature).digest()), header }
    },
  }
}
