// The baseline for sealing: hashes an RFC 6962 tree in one flat buffer. Takes its size and a leaf's.
import { hash } from 'node:crypto'

const [size = 0, leafBytes = 0] = process.argv.slice(2).map(Number)
const [leaf, pair, row] = [Buffer.alloc(1 + leafBytes, '.'), Buffer.alloc(65, 1), Buffer.alloc(32 * size)]
leaf[0] = 0

const digitAt = (hex: string, at: number): number => (hex.charCodeAt(at) & 15) + 9 * (hex.charCodeAt(at) >> 6)

function hashThroughHex(data: Buffer, at: number): void {
  const hex = hash('sha256', data, 'hex')
  for (let n = 0; n < 32; n++) row[at + n] = 16 * digitAt(hex, 2 * n) + digitAt(hex, 2 * n + 1)
}

const hashThroughText = (data: Buffer, at: number): number => row.write(hash('sha256', data, 'binary'), at, 'binary')

// Whichever is quickest on the runtime. Asking for a buffer takes twice as long, and so does Deno's decoding of hex.
const hashInto = 'Deno' in globalThis ? hashThroughHex : hashThroughText

const start = performance.now()
for (let n = 0; n < size; n++) {
  leaf.write(String(n), 1, 'latin1')
  hashInto(leaf, 32 * n)
}
for (let width = size; width > 1; width = Math.ceil(width / 2)) {
  for (let n = 0; n + 1 < width; n += 2) {
    row.copy(pair, 1, 32 * n, 32 * n + 64)
    hashInto(pair, 16 * n)
  }
  if (width % 2 === 1) row.copy(row, 16 * (width - 1), 32 * (width - 1), 32 * width)
}
console.log(JSON.stringify({ seconds: (performance.now() - start) / 1000, root: row.toString('hex', 0, 32) }))
