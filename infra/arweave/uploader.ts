import type { Tag } from '../../core/arweave/tags.ts'
import type { SendOutcome, SignedUpload } from '../postgres/uploads.ts'

/** `price` and `balance` are in the mode's own currency. */
type Quote = { price: bigint; balance: bigint; microUsd: number }
export type Sent = { outcome: SendOutcome; detail?: string }

/** A way to get bytes onto Arweave. Signing and sending are apart, so that the signed bytes can be stored between. */
export type Uploader = {
  mode: SignedUpload['mode']
  address: string
  quote(bodyBytes: number): Promise<Quote>
  sign(body: Uint8Array, tags: Tag[], quote: Quote): Promise<SignedUpload>
  /** Never throws. After "refused" the upload may still have arrived. */
  send(upload: SignedUpload): Promise<Sent>
}
