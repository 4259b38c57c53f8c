// Grows the same tree as bare-tree.ts in the batcher's way: a transaction at a time, with its tiles in Postgres.
import { toHex, utf8 } from '../../core/bytes.ts'
import { rfc6962 } from '../../core/merkle/hasher.ts'
import { newId } from '../../infra/ids.ts'
import { connectPostgres, inTransaction } from '../../infra/postgres/client.ts'
import { growTree, loadTree } from '../../infra/postgres/trees.ts'

/** As many as the batcher takes at once. */
const STEP = 2000

const [leaves = 0, leafBytes = 0] = process.argv.slice(2).map(Number)
const database = connectPostgres(process.env.DATABASE_URL ?? '', 1)
const tree = { name: newId(), hasher: rfc6962, size: 0 }
const filler = '.'.repeat(leafBytes)
await database`select`

const start = performance.now()
while (tree.size < leaves) {
  const hashes = Array.from({ length: Math.min(STEP, leaves - tree.size) }, (_, n) => {
    const number = String(tree.size + n)
    return rfc6962.leaf(utf8(number + filler.slice(number.length)))
  })
  await inTransaction(database, (tx) => growTree(tx, tree, hashes))
  tree.size += hashes.length
}
const root = toHex((await loadTree(database, tree)).root())
console.log(JSON.stringify({ seconds: (performance.now() - start) / 1000, root }))
await database.end()
