// Grows the same tree as bare-tree.ts in the batcher's way: a transaction at a time, with its tiles in Postgres.
import { toHex } from '../../core/bytes.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { newId } from '../../infra/ids.ts'
import { connectPostgres, inTransaction } from '../../infra/postgres/client.ts'
import { growTree, loadTree } from '../../infra/postgres/trees.ts'

/** As many as the batcher takes at once. */
const STEP = 2000

const [leaves = 0, leafBytes = 0] = process.argv.slice(2).map(Number)
const database = connectPostgres(process.env.DATABASE_URL ?? '', 1)
const tree = { name: newId(), hasher: rfc6962, size: 0 }
const leaf = Buffer.alloc(leafBytes, '.')
await database`select`

const start = performance.now()
while (tree.size < leaves) {
  const hashes = Array.from({ length: Math.min(STEP, leaves - tree.size) }, (_, n) => {
    leaf.write(String(tree.size + n), 'latin1')
    return rfc6962.leaf(leaf)
  })
  await inTransaction(database, (tx) => growTree(tx, tree, hashes))
  tree.size += hashes.length
}
const root = toHex((await loadTree(database, tree)).root())
console.log(JSON.stringify({ seconds: (performance.now() - start) / 1000, root }))
await database.end()
