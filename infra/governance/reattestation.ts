// After a compromise, the new key vouches for a tree of the batches that rest on a stolen one.
import { toHex } from '../../core/bytes.ts'
import { batchListTree } from '../../core/records.ts'
import type { KeyCatalog, Reattestation } from '../../schemas/catalog.ts'
import type { BatchPayload } from '../../schemas/records.ts'
import type { Transaction } from '../postgres/client.ts'
import { insertReattested } from '../postgres/documents.ts'
import { unlinkedReattestations } from '../postgres/imports.ts'
import { batchesSignedBy } from '../postgres/keys.ts'
import { readCatalogs } from './documents.ts'

type Vouching = { batch_count: number; batches_root_sha256_hex: string; link(documentId: string): Promise<void> }

/** It includes what earlier re-attestations covered, since the key that signed those is now stolen too. */
export async function vouchFor(tx: Transaction, { app, keys }: Pick<KeyCatalog, 'app' | 'keys'>): Promise<Vouching> {
  const everStolen = keys.flatMap(({ compromised }, index) => (compromised ? [index + 1] : []))
  const batches = (await batchesSignedBy(tx, everStolen)).map(({ body }): BatchPayload => JSON.parse(body))
  const tree = batchListTree(app, batches)
  const paths = batches.map(({ batch_id }, leaf_index) => ({
    batch_id,
    leaf_index,
    merkle_proof: tree.inclusionPath(leaf_index).map((hash) => toHex(hash)),
  }))
  return {
    batch_count: batches.length,
    batches_root_sha256_hex: toHex(tree.root()),
    link: (documentId) => insertReattested(tx, documentId, paths),
  }
}

/** An imported re-attestation has only its root. It is linked to its batches once they have all been imported. */
export async function linkReattestations(tx: Transaction): Promise<void> {
  for (const { id, body, key_number } of await unlinkedReattestations(tx)) {
    const statement: Reattestation = JSON.parse(body)
    const keys = (await readCatalogs(tx)).at(-1)?.catalog.keys.slice(0, key_number - 1) ?? []
    const vouching = await vouchFor(tx, { app: statement.app, keys })
    if (vouching.batches_root_sha256_hex === statement.batches_root_sha256_hex) await vouching.link(id)
  }
}
