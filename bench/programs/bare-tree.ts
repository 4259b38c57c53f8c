// The baseline for sealing: hashes an RFC 6962 tree in one flat buffer. Takes its size and a leaf's, and prints seconds.
import { hash } from 'node:crypto'

const [size = 0, leafBytes = 0] = process.argv.slice(2).map(Number)
const [leaf, pair, row] = [Buffer.alloc(1 + leafBytes), Buffer.alloc(65, 1), Buffer.alloc(32 * size)]

const start = performance.now()
for (let n = 0; n < size; n++) {
  leaf.writeUInt32BE(n, 1)
  row.set(hash('sha256', leaf, 'buffer'), 32 * n)
}
for (let width = size; width > 1; width = Math.ceil(width / 2)) {
  for (let n = 0; n + 1 < width; n += 2) {
    row.copy(pair, 1, 32 * n, 32 * n + 64)
    row.set(hash('sha256', pair, 'buffer'), 16 * n)
  }
  if (width % 2 === 1) row.copy(row, 16 * (width - 1), 32 * (width - 1), 32 * width)
}
console.log(String((performance.now() - start) / 1000))
