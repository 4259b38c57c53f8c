import { randomBytes } from 'node:crypto'
import { monotonicFactory } from 'ulid'

let pool = new Uint8Array()
let used = 0

// The library's own source makes one system call for each character.
function random(): number {
  if (used === pool.length) [pool, used] = [new Uint8Array(randomBytes(4096)), 0]
  return (pool[used++] as number) / 256
}

const next = monotonicFactory(random)

export const newId = (): string => next()
