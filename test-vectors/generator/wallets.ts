// Signs uploads with the TEST wallets. RSA-PSS is encoded here, because no library lets its caller choose the salt.
import { constants, createHash, createPrivateKey, type JsonWebKey, privateEncrypt } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { deepHash, idOf, type Nested } from '../../core/arweave/signature.ts'
import type { Tag } from '../../core/arweave/tags.ts'
import { concat, fromBase64url, toBase64url, utf8 } from '../../core/bytes.ts'
import { sha256 } from '../../core/hash.ts'
import type { TransactionHeader } from '../../schemas/gateway.ts'

export const RSA_BYTES = 512
const NONE = new Uint8Array()

/** Bytes that look random and depend on `seed` alone. */
export const noise = (seed: string, length: number): Uint8Array =>
  length === 0 ? NONE : createHash('shake256', { outputLength: length }).update(seed).digest()

const bigEndian = (n: number, bytes: number): Uint8Array => Buffer.from(n.toString(16).padStart(bytes * 2, '0'), 'hex')

/** RFC 8017 §9.1.1, with SHA-256 and MGF1. */
function encodePss(message: Uint8Array, salt: Uint8Array): Uint8Array {
  const hash = sha256(concat(new Uint8Array(8), sha256(message), salt))
  const block = concat(new Uint8Array(RSA_BYTES - salt.length - 34), Uint8Array.of(1), salt)
  const mask = concat(...Array.from({ length: RSA_BYTES / 32 }, (_, n) => sha256(concat(hash, bigEndian(n, 4)))))
  const masked = block.map((byte, at) => (byte ^ (mask[at] as number)) & (at === 0 ? 0x7f : 0xff))
  return concat(masked, hash, Uint8Array.of(0xbc))
}

/** An Avro long. One byte holds up to 63, which is enough for our tags. */
const avroLong = (n: number): Uint8Array => Uint8Array.of(n * 2)

function avroTags(tags: Tag[]): Uint8Array {
  const texts = tags.flatMap(({ name, value }) => [utf8(name), utf8(value)])
  return concat(avroLong(tags.length), ...texts.flatMap((text) => [avroLong(text.length), text]), avroLong(0))
}

/** `seed` tells uploads of the same content apart. `addressed` fills the optional fields. */
type Content = { body: Uint8Array; tags: Tag[]; seed: string; saltLength: number; addressed: boolean }

function openWallet(jwk: JsonWebKey) {
  const key = createPrivateKey({ key: jwk, format: 'jwk' })
  const owner = fromBase64url(jwk.n as string)
  const sign = (fields: Nested, { seed, saltLength }: Content): Uint8Array =>
    privateEncrypt({ key, padding: constants.RSA_NO_PADDING }, encodePss(deepHash(fields), noise(seed, saltLength)))

  function transaction(content: Content): TransactionHeader {
    const { body, seed, addressed } = content
    const [target, lastTx] = [noise('target', addressed ? 32 : 0), noise(`last ${seed}`, 48)]
    const [quantity, reward, size] = [addressed ? '7' : '0', '1000000', String(body.length)]
    const root = sha256(concat(sha256(sha256(body)), sha256(bigEndian(body.length, 32))))
    const tags = content.tags.map(({ name, value }): [Uint8Array, Uint8Array] => [utf8(name), utf8(value)])
    const fields = [utf8('2'), owner, target, utf8(quantity), utf8(reward), lastTx, tags, utf8(size), root]
    const signature = sign(fields, content)
    return {
      format: 2,
      id: idOf(signature),
      last_tx: toBase64url(lastTx),
      owner: toBase64url(owner),
      tags: tags.map(([name, value]) => ({ name: toBase64url(name), value: toBase64url(value) })),
      target: toBase64url(target),
      quantity,
      reward,
      data_size: size,
      data_root: toBase64url(root),
      signature: toBase64url(signature),
    }
  }

  /** ANS-104 §1.3 and §2. */
  function dataItem(content: Content): { id: string; header: Uint8Array } {
    const { body, tags, seed, addressed } = content
    const [target, anchor] = [noise('target', addressed ? 32 : 0), noise(`anchor ${seed}`, addressed ? 32 : 0)]
    const encoded = avroTags(tags)
    const signature = sign([utf8('dataitem'), utf8('1'), utf8('1'), owner, target, anchor, encoded, body], content)
    const present = Uint8Array.of(Number(addressed))
    const lengths = [tags.length, encoded.length].map((n) => bigEndian(n, 8).reverse())
    const header = concat(Uint8Array.of(1, 0), signature, owner, present, target, present, anchor, ...lengths, encoded)
    return { id: idOf(signature), header }
  }

  return { address: idOf(owner), transaction, dataItem }
}

export type Wallet = ReturnType<typeof openWallet>

const jwks = JSON.parse(readFileSync(new URL('test-wallets.json', import.meta.url), 'utf8'))
export const ownWallet = openWallet(jwks.registry)
export const otherWallet = openWallet(jwks.other)
